import { MemoryLevel } from 'memory-level'
import { createKms, openSignerState } from 'ringsum/kms'
import { createConsensusService } from 'ringsum/kms/node'
import { consensusKeyOf } from 'ringsum/privval'
import { createSignStateFolder } from 'ringsum/privval/node'
import { seeded } from './bytes.js'
import { recordingLogger } from './clock.js'
import { scratchFolder } from './processes.js'

export const consensusKey = (id, curve = 'ed25519') => ({
  id,
  purpose: 'consensus',
  signer: consensusKeyOf({ curve, secretKey: seeded(id) }).key,
})

/** A pipeline and a folder of records, on which `start` runs one consensus service after another. */
export async function consensusWorld({ keys = [consensusKey('main')], ...rules } = {}) {
  const folder = scratchFolder()
  const state = await openSignerState(new MemoryLevel())
  const audited = []
  const kms = await createKms({ keys, state, audit: { append: async (entry) => void audited.push(entry) }, ...rules })
  const records = createSignStateFolder(folder.path)
  const logger = recordingLogger()
  let service: Awaited<ReturnType<typeof createConsensusService>>
  async function start(options = {}) {
    await service?.close()
    const keyPatterns = [{ pattern: /./, key: keys[0].id }]
    service = await createConsensusService({ kms, state, records, logger, keyPatterns, ...options })
    await service.started()
    return service
  }
  return {
    path: folder.path,
    kms,
    records,
    audited,
    logger,
    start,
    async [Symbol.asyncDispose]() {
      await service?.close()
      await kms.close()
      folder[Symbol.dispose]()
    },
  }
}

export async function post(url, body, headers = {}) {
  const response = await fetch(url, {
    method: 'POST',
    headers,
    body: typeof body === 'string' ? body : JSON.stringify(body),
  })
  return { status: response.status, json: await response.json() }
}

export const coin = (amount, denom = 'upokt') => ({ denom, amount: `${amount}` })

export const msgSend = (from_address, to_address, amount) => ({
  '@type': '/cosmos.bank.v1beta1.MsgSend',
  from_address,
  to_address,
  amount: [coin(amount)],
})

/** The body of a request to /v1/sign-tx. */
export function signTxRequest({
  key_id = 'wallet',
  chain_id = 'pocket',
  account_number = 7,
  sequence = 0,
  public_key = undefined,
  fee = 1,
  messages,
}) {
  const signer = { public_key, mode_info: { single: { mode: 'SIGN_MODE_DIRECT' } }, sequence: `${sequence}` }
  return {
    key_id,
    chain_id,
    account_number,
    tx_body: { messages, memo: '', timeout_height: '0' },
    auth_info: { signer_infos: [signer], fee: { amount: [coin(fee)], gas_limit: '400000' } },
  }
}
