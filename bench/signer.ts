import { randomBytes } from 'node:crypto'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { hashApiKey } from 'ringsum/kms'
import { Pool } from 'undici'
import { LOCKSIGN_KEY } from '../test/support/locksign.js'
import { signerHome } from '../test/support/signer-home.js'
import { formatSpread, type Row, spreadOf } from './measure.js'

const ROUNDS = 7
const PER_ROUND = 2000
const CONNECTIONS = 64
const TARGET = 0.6
const RECIPIENT = `0x${'a1'.repeat(20)}`

async function perSecond(work: () => unknown): Promise<number> {
  const start = performance.now()
  await work()
  return (1000 * PER_ROUND) / (performance.now() - start)
}

/** The shipped command, over HTTP, with an API key, four rules, and synced limits and audit entries. */
export async function signerRows(): Promise<Row[]> {
  using home = signerHome()
  const apiKey = randomBytes(32).toString('hex')
  const caller = { id: 'bench', api_key_hash: hashApiKey(apiKey), permissions: [{ keys: 'hot', operations: 'evm.*' }] }
  home.configure({ callers: [caller], policy: { file: 'policy.json' } })
  const rules = [
    { type: 'allowlist', addresses: [RECIPIENT] },
    { type: 'chain_id', chain_ids: [1] },
    { type: 'value_limit', max_value: `${10n ** 21n}`, period_seconds: 86_400 },
    { type: 'rate_limit', max_count: 10 ** 7, period_seconds: 3600 },
  ]
  home.write('policy.json', { version: 1, global_rules: rules.map((rule) => ({ id: rule.type, ...rule })) })
  await using signer = await home.start()
  const pool = new Pool(signer.url, { connections: CONNECTIONS })
  await using _ = { [Symbol.asyncDispose]: () => pool.close() }

  const fees = { gas: '0x5208', maxFeePerGas: '0x77359400', maxPriorityFeePerGas: '0x3b9aca00' }
  const payment = { from: LOCKSIGN_KEY.public_key, to: RECIPIENT, chainId: '0x1', value: '0x38d7ea4c68000', ...fees }
  let nonce = 0
  async function sendUntil(end: number): Promise<void> {
    while (nonce < end) {
      const params = [{ ...payment, nonce: `0x${(nonce++).toString(16)}` }]
      const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'eth_signTransaction', params })
      const reply = await pool.request({ method: 'POST', path: '/', headers: { authorization: apiKey }, body })
      const text = await reply.body.text()
      if (!text.includes('"result":"0x02')) throw new Error(`A transaction was not signed: ${text}`)
    }
  }
  function served(): Promise<unknown> {
    const end = nonce + PER_ROUND
    return Promise.all(Array.from({ length: CONNECTIONS }, () => sendUntil(end)))
  }
  const [secretKey, ...digests] = Array.from({ length: PER_ROUND + 1 }, () => randomBytes(32))
  const bare = (): unknown =>
    digests.map((digest) => secp256k1.sign(digest, secretKey as Uint8Array, { prehash: false }))

  const rounds: { ours: number; noble: number }[] = []
  for (let round = 0; round <= ROUNDS; round++)
    rounds.push({ ours: await perSecond(served), noble: await perSecond(bare) })
  rounds.shift() // the warm-up
  const ratio = spreadOf(rounds.map(({ ours, noble }) => ours / noble))
  return [
    {
      name: 'Ethereum transactions a second, by the clock, with authentication, policy and audit',
      ours: formatSpread(spreadOf(rounds.map(({ ours }) => ours))),
      peer: `noble alone: ${formatSpread(spreadOf(rounds.map(({ noble }) => noble)))}`,
      result: `${formatSpread(ratio, 2)} of it`,
      target: { text: `${TARGET}`, met: ratio.median >= TARGET },
    },
  ]
}
