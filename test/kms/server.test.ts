import { createHash } from 'node:crypto'
import { cpSync, readFileSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { TOTP } from 'otpauth'
import { createRemoteAccount } from 'ringsum/evm'
import { createSignerClient } from 'ringsum/keys'
import { openKeystore } from 'ringsum/keys/node'
import { checkSignerConfig, loadSignerConfig, openSignerFactors, startSigner } from 'ringsum/kms/server'
import { expect, test } from 'vitest'
import { recordingLogger } from '../support/clock.js'
import { coded } from '../support/errors.js'
import { ALICE, hot, jsonRpcAt, secretOf, transfer } from '../support/kms.js'
import { LOCKSIGN_KEY } from '../support/locksign.js'
import { repository } from '../support/processes.js'
import { signerHome } from '../support/signer-home.js'

const from = LOCKSIGN_KEY.public_key

async function configure(home, policy, settings = {}) {
  home.configure({ policy: { file: 'policy.json' }, ...settings })
  home.write('policy.json', { version: 1, ...policy })
  return (await loadSignerConfig(join(home.path, 'signer.yaml'))).config
}
const textIn = (home, path) => readFileSync(join(home.path, path), 'utf8')

test.each([
  [{ key_policies: { hto: {} } }, /rules for "hto", which is not a key. The keys are hot/],
  [
    { global_rules: [{ id: 'a', type: 'denylist', addresses: [hot.address.replace('1a', '1A')] }] },
    /policy.json:1: .*checksum/,
  ],
  [{ global_rules: [{ id: 'a', type: 'fee_cap', max_fee: 1, callers: ['bto'] }] }, /names "bto"/],
])('the policy %j fails the check, and still starts with a warning', async (policy, problem) => {
  using home = signerHome()
  const [config, logger] = [await configure(home, policy), recordingLogger()]
  await expect(checkSignerConfig(config)).rejects.toThrow(coded('config/invalid', problem))
  await using _ = await startSigner(config, { password: 'test', logger })
  expect(logger.lines).toContainEqual({ level: 'warn', message: expect.stringMatching(problem) })
})

test('ethereum.chain_id binds every API, and every kind of signature that names a chain', async () => {
  using home = signerHome()
  await using signer = await startSigner(await configure(home, {}, { ethereum: { chain_id: 10 } }), {
    password: 'test',
  })
  const account = await createRemoteAccount({ client: createSignerClient({ url: signer.url }), keyId: 'hot' })
  const onChain = (chainId) => [
    account.signTransaction(transfer({ from, chainId })),
    account.signAuthorization({ address: ALICE, chainId, nonce: 0 }),
    account.signTypedData({ domain: { chainId }, primaryType: 'EIP712Domain' }),
  ]
  const outcomes = await Promise.allSettled([
    ...onChain(10),
    ...onChain(1),
    account.signAuthorization({ address: ALICE, chainId: 0, nonce: 0 }),
  ])
  expect(outcomes.map(({ reason }) => reason?.code)).toEqual([
    ...Array(3).fill(undefined),
    ...Array(4).fill('policy/refused'),
  ])
})

test("the audit log has each start, the policy's hash at each load, and the changes to keys and factors", async () => {
  using home = signerHome()
  const config = await configure(home, {})
  const hashNow = () => `sha256:${createHash('sha256').update(textIn(home, 'policy.json')).digest('hex')}`
  const [first, factors, keystore] = [hashNow(), openSignerFactors(config.dataDir), openKeystore(config.keystore.path)]
  {
    await using signer = await startSigner(config, { password: 'test' })
    await factors.add({ method: 'totp', id: 'phone', keys: ['hot'], secret: 'JBSWY3DPEHPK3PXP' })
    await keystore.add({ id: 'new', purpose: 'wallet', curve: 'secp256k1', secretKey: secretOf(1) }, 'test')
    await signer.reload(await configure(home, { key_policies: { new: {} } }))
  }
  await Promise.all([keystore.delete('hot'), factors.remove('phone')])
  await (await startSigner(config, { password: 'test' })).close()

  const lines = textIn(home, 'data/audit.log')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
  expect(lines.map(({ operation, facts }) => [operation, facts?.id ?? facts?.hash].join(' ').trim())).toEqual([
    ...['signer.started', 'key.added hot', `policy.loaded ${first}`],
    ...['audit.reopened', 'key.added new', 'factor.added phone', `policy.loaded ${hashNow()}`],
    ...['signer.started', 'key.removed hot', 'factor.removed phone', `policy.loaded ${hashNow()}`],
  ])
  expect(lines[4].facts.address).toBe(hot.address)
})

test('a TOTP secret of the first release is encrypted at the start, and still works after the password is changed', async () => {
  using home = signerHome()
  const config = await configure(home, {
    global_rules: [{ id: 'ask', type: 'require_2fa', threshold: 0, method: 'totp' }],
  })
  cpSync(join(repository, 'test/formats/v1/factors'), join(home.path, 'data/factors'), { recursive: true })
  const secret = 'JBSWY3DPEHPK3PXP'
  await (await startSigner(config, { password: 'test' })).close()
  await openSignerFactors(config.dataDir, { ...config, password: 'test' }).add({
    method: 'totp',
    id: 'more',
    keys: ['x'],
    secret,
  })
  expect(textIn(home, 'data/factors/phone.json') + textIn(home, 'data/factors/more.json')).not.toContain(secret)
  expect(await openSignerFactors(config.dataDir).list()).toMatchObject([{ id: 'more' }, { id: 'phone', keys: ['hot'] }])

  await openKeystore(config.keystore.path).changePassword('test', 'next')
  await using signer = await startSigner(config, { password: 'next' })
  const headers = { 'x-second-factor': new TOTP({ secret }).generate() }
  expect(
    (await jsonRpcAt(signer.url)('eth_signTransaction', [transfer({ from, value: 1 })], headers)).result,
  ).toBeDefined()

  home.write('data/factors/more.json', textIn(home, 'data/factors/more.json').replace('"x"', '"hot"'))
  await expect(signer.reload(config)).rejects.toThrow(coded('factor/unreadable', /more.json cannot be decrypted/))
  renameSync(join(home.path, 'keys/sealing.key'), join(home.path, 'lost'))
  await expect(checkSignerConfig(config, { password: 'next' })).rejects.toThrow(/sealing.key is missing/)
})
