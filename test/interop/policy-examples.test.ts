// Runs the policies of docs/policy-examples.md, with the shipped config, in the real command, against anvil.
import { createHmac } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { type TOTP, URI } from 'otpauth'
import { openKeystore } from 'ringsum/keys/node'
import { generateApiKey, hashApiKey } from 'ringsum/kms'
import { signerFormats } from 'ringsum/kms/server'
import { textResponse } from 'ringsum/net'
import { listen, toNodeHandler } from 'ringsum/net/node'
import { parsePolicy } from 'ringsum/policy'
import { maxUint256, parseEther, toHex } from 'viem'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { parse } from 'yaml'
import { callOf, multiSendOf, RELAYER, safeTransaction, startContracts } from '../judge/contracts.js'
import { hot, MALLORY, secretOf } from '../support/kms.js'
import { repository } from '../support/processes.js'
import { signerHome } from '../support/signer-home.js'

const [ONE, TWO] = ['11', '22'].map((byte) => `0x${byte.repeat(20)}`)
const USDC = 10n ** 6n
const page = readFileSync(join(repository, 'docs/policy-examples.md'), 'utf8')
const policies = [...page.matchAll(/^```json\n(.*?)^```$/gms)].map(([, json]) => json)
const apiKeys = Object.fromEntries(['app', 'ann', 'bob', 'cat'].map((name) => [name, generateApiKey()]))

let [chain, usdc, weth, router] = []
beforeAll(async () => {
  chain = await startContracts()
  ;[usdc, weth] = chain.tokens
  router = await chain.deployRouter()
})
afterAll(() => chain?.[Symbol.asyncDispose]())

async function prepare(id, settings = {}) {
  const written = policies.find((json) => json.includes(`"${id}": {`))
  expect(parsePolicy(written).warnings).toBeUndefined()
  const deployed = { A0b8: usdc, C02a: weth, '7a25': router, 3886: chain.multiSend, '5afe': chain.safe }
  const home = signerHome({ APPROVALS_SECRET: 'hush' })
  home.write(
    'policies.json',
    written.replace(/0x(\w{4})\w{36}/g, (address, start) => deployed[start]?.address ?? address),
  )
  const template = parse(signerFormats.own.template, { intAsBigInt: true })
  home.write('signer.yaml', {
    ...{ ...template, listen: { port: 0 }, ethereum: { chain_id: 1, node_url: chain.url } },
    policy: { ...template.policy, file: 'policies.json' },
    callers: Object.entries(apiKeys).map(([id, key]) => ({
      id,
      api_key_hash: hashApiKey(key),
      permissions: id === 'app' ? [{ keys: '*', operations: '*' }] : [],
    })),
    ...settings,
  })
  await openKeystore(join(home.path, 'keys')).add(
    { id, purpose: 'wallet', curve: 'secp256k1', secretKey: secretOf(1) },
    'test',
  )
  return home
}

async function serve(home) {
  const signer = await home.start()
  const ask = (method, ...params) => signer.rpc(method, params, { authorization: apiKeys.app })
  /** Gives `mined`, or else the refusal. */
  async function send({ to, value = 0n, data }) {
    const { result: hash, error } = await ask('eth_sendTransaction', {
      from: hot.address,
      to,
      data,
      value: toHex(value),
      gas: 300_000,
    })
    if (error) return error.message
    const { status } = await chain.client.waitForTransactionReceipt({ hash, pollingInterval: 20 })
    return status === 'success' ? 'mined' : status
  }
  return { ...signer, ask, send }
}
const balanceOf = (token, owner) => chain.read(token, 'balanceOf', owner)

test('payouts', async () => {
  using home = await prepare('payouts')
  await using signer = await serve(home)
  const pay = (to, amount) => signer.send(callOf(usdc, 'transfer', to, amount * USDC))
  const before = await balanceOf(usdc, ONE)
  expect(await pay(ONE, 5001n)).toMatch(/"each"/)
  expect(await pay(MALLORY, 1n)).toMatch(/"suppliers"/)
  expect(await signer.send(callOf(weth, 'transfer', ONE, 1n))).toMatch(/"suppliers"/)
  expect(await signer.send({ to: ONE, value: 1n })).toMatch(/"no-ether"/)
  for (const to of [ONE, TWO, ONE, ONE]) expect(await pay(to, 5000n)).toBe('mined')
  expect(await pay(ONE, 1n)).toMatch(/"daily"/)
  expect((await balanceOf(usdc, ONE)) - before).toBe(15_000n * USDC)
})

test('a swapping bot', async () => {
  using home = await prepare('bot')
  await using signer = await serve(home)
  const swap = (amount, to = hot.address, path = [usdc.address, weth.address]) =>
    signer.send(callOf(router, 'swapExactTokensForTokens', amount * USDC, 1n, path, to, maxUint256))
  const before = await balanceOf(weth, hot.address)
  expect(await signer.send(callOf(usdc, 'approve', router.address, maxUint256))).toMatch(/"daily"/)
  expect(await signer.send(callOf(usdc, 'approve', MALLORY, 1n))).toMatch(/argument spender/)
  expect(await signer.send(callOf(usdc, 'transfer', MALLORY, 1n))).toMatch(/"swaps"/)
  expect(await signer.send(callOf(usdc, 'approve', router.address, 2000n * USDC))).toBe('mined')
  expect(await swap(1001n)).toMatch(/argument amountIn/)
  expect(await swap(1n, MALLORY)).toMatch(/argument to/)
  expect(await swap(1n, hot.address, [usdc.address, MALLORY])).toMatch(/argument path\[1\]/)
  expect(await swap(1000n)).toBe('mined')
  expect(await balanceOf(weth, hot.address)).toBeGreaterThan(before)
})

test("a Safe's owner", async () => {
  using home = await prepare('owner')
  await using signer = await serve(home)
  const { safe, multiSend } = chain
  async function propose(call) {
    const { typed, executedWith } = safeTransaction(safe, call, await chain.read(safe, 'nonce'))
    const { result, error } = await signer.ask(
      'eth_signTypedData_v4',
      hot.address,
      JSON.stringify(typed, (_, one) => (typeof one === 'bigint' ? `${one}` : one)),
    )
    return error?.message ?? (await chain.send(RELAYER, executedWith(result))).status
  }
  const batch = (to, ether) =>
    multiSendOf(multiSend, [callOf(usdc, 'transfer', ONE, USDC), { to, value: parseEther(ether) }])
  expect(await propose(batch(TWO, '6'))).toBe('0x1')
  expect(await propose(batch(TWO, '5'))).toMatch(/"ether"/)
  expect(await propose(batch(MALLORY, '1'))).toMatch(/"payees"/)
  expect(await propose({ ...batch(TWO, '1'), to: MALLORY })).toMatch(/delegatecall on 0xbaba/)
  expect(await propose(multiSendOf(multiSend, [callOf(safe, 'addOwnerWithThreshold', MALLORY, 1n)]))).toMatch(
    /"payments"/,
  )
  expect(await chain.client.getBalance({ address: TWO })).toBe(parseEther('6'))
})

test('a treasury with approvals', async () => {
  const reports = []
  async function receive({ headers, body }) {
    const { 'webhook-id': id, 'webhook-timestamp': time, 'webhook-signature': signature } = Object.fromEntries(headers)
    const expected = createHmac('sha256', 'hush').update(`${id}.${time}.`).update(body).digest('base64')
    reports.push({ ...JSON.parse(Buffer.from(body).toString()), isGenuine: signature === `v1,${expected}` })
    return textResponse(reports.length === 1 ? 500 : 204, '')
  }
  const hook = await listen({ handler: toNodeHandler(receive, { maxBodyBytes: 2 ** 16 }) })
  await using _ = { [Symbol.asyncDispose]: () => hook.close() }
  using home = await prepare('treasury', {
    approvals: { webhook_url: hook.url, webhook_secret_env: 'APPROVALS_SECRET' },
  })
  const phones = {}
  for (const name of ['ann', 'bob'])
    phones[name] = URI.parse(
      JSON.parse((await home.run(`factor enrol ${name}-phone --approver ${name} --json`)).stdout).uri,
    ) as TOTP
  await using signer = await serve(home)
  const as = (name, words, input = '') =>
    home.run(`approval ${words} --url ${signer.url}`, { input, env: { RINGSUM_SIGNER_API_KEY: apiKeys[name] } })
  const payment = { to: ONE, value: parseEther('50') }

  expect(await signer.send({ to: TWO, value: 1n })).toMatch(/"denied"/)
  expect(await signer.send(callOf(weth, 'transfer', ONE, 1n))).toMatch(/"deny_by_default"/)
  expect(await signer.send(callOf(usdc, 'transfer', ONE, 10_000n * USDC))).toBe('mined')
  const [, id] = /Its id is (\w+)/.exec(await signer.send(payment))
  await expect.poll(() => reports.length).toBe(2)
  expect((await as('ann', 'list')).stdout).toMatch(
    new RegExp(`^${id}\n  pending.*\n  does: .*"amount":"${payment.value}"`),
  )
  expect(await as('ann', `approve ${id}`, `${phones.ann.generate()}\n`)).toMatchObject({ code: 0 })
  // This takes the nonce that the waiting payment would have had.
  expect(await signer.send({ to: ONE, value: parseEther('1') })).toBe('mined')
  expect(await signer.send(payment)).toMatch(/1 did so far/)
  expect((await as('bob', `approve ${id}`, `${phones.bob.generate()}\n`)).stdout).toMatch(/approved until .* ann, bob/)
  expect(await signer.send(payment)).toBe('mined')
  expect(await chain.client.getBalance({ address: ONE })).toBe(parseEther('51'))
  await expect
    .poll(() => reports.map(({ type, data, isGenuine }) => [type, data.id, isGenuine]))
    .toEqual(['pending', 'pending', 'pending', 'approved'].map((status) => [`approval.${status}`, id, true]))
})
