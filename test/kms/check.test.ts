import { readdirSync } from 'node:fs'
import { openKeystore } from 'ringsum/keys/node'
import { checkSignerConfig, loadSignerConfig, startSigner } from 'ringsum/kms/server'
import { noisePeerIdOf } from 'ringsum/privval/node'
import { describe, expect, test } from 'vitest'
import { hex, seeded, vectors } from '../support/bytes.js'
import { consensusKey } from '../support/consensus.js'
import { coded } from '../support/errors.js'
import { fakeNode, prevote } from '../support/privval.js'
import { signerHome, softsignKey, tmkmsState } from '../support/validator.js'

const configIn = async (home, name) => (await loadSignerConfig(home.pathOf(name))).config
const problemsIn = async (home, name, options) =>
  checkSignerConfig(await configIn(home, name), options).then(
    () => [],
    ({ message }) => message.split('\n'),
  )
const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern))
const own = (settings) => JSON.stringify({ version: 1, listen: { port: 0 }, ...settings })

test("every missing file of a tmkms.toml is named at once, and a running signer's files pass untouched", async () => {
  await using node = await fakeNode({ chain: 'a' })
  using home = signerHome()
  home.write(
    'tmkms.toml',
    `chain = [{ id = "a", state_file = "${home.pathOf('state.json')}" }]
validator = [{ chain_id = "a", addr = "${node.address}", secret_key = "${home.pathOf('identity.key')}" }]
providers.softsign = [{ chain_ids = ["a"], path = "${home.pathOf('a.key')}" }]`,
  )
  expect(await problemsIn(home, 'tmkms.toml')).toEqual(
    matching(/a.key. There is no such file/, /identity.key. There is no such file/, /no sign state at .*state.json/),
  )
  for (const name of ['a', 'identity']) home.write(`${name}.key`, softsignKey(name))
  home.write('state.json', tmkmsState(1))
  const files = readdirSync(home.path)
  expect([await problemsIn(home, 'tmkms.toml'), readdirSync(home.path)]).toEqual([[], files])

  await using _ = await startSigner(await configIn(home, 'tmkms.toml'))
  await node.signVote(prevote(2))
  expect(await problemsIn(home, 'tmkms.toml')).toEqual([])
  await node.signVote(prevote(3))
})

test.each([
  ['expired_time = 1000', matching(/Every TSS group has expired/)],
  ['expired_time = 99999999999', []],
])("fkms's only group with %s", async (line, problems) => {
  const group = hex(consensusKey('group', 'secp256k1').signer.publicKey)
  using home = signerHome({
    'config.toml': `[[signer_config.local_signer_configs]]
type = "private_key"
private_key = "${hex(seeded('feed'))}"
[[tss.groups]]
public_key = "${group}"
${line}`,
  })
  expect(await problemsIn(home, 'config.toml')).toEqual(problems)
})

const noise = `noise://${noisePeerIdOf(seeded('node'))}@127.0.0.1:1`
const chain = (fields) => ({
  cosmos: { chains: [{ chain_id: 'a', nodes: 'unix://s', key_file: 'a.key', state_file: 'state', ...fields }] },
})

test.each([
  [{ listen: { host: '0.0.0.0' } }, /--allow-unauthenticated/],
  [{ listen: { tls: { cert_file: 'gone.crt', key_file: 'gone.key' } } }, /gone\./],
  [{ policy: { file: 'gone.json' } }, /gone.json/],
  [{ data_dir: 'a.key/data' }, /a.key/],
  [{ hash_signer: { key: 'typo' } }, /no key "typo"/],
  [chain({ state_file: undefined }), /no sign state at .*consensus/],
  [chain({ state_file: 'a.key' }), /is damaged/],
  [chain({ key_file: undefined, key: 'typo' }), /no key "typo"/],
  [chain({ nodes: noise }), /needs an identity/],
])('the mistake in %j is found', async (settings, problem) => {
  using home = signerHome({ 'signer.yaml': own(settings), 'a.key': softsignKey('a'), state: tmkmsState(1) })
  expect(await problemsIn(home, 'signer.yaml')).toEqual(expect.arrayContaining(matching(problem)))
})

test('a keystore is opened if there is a password, and otherwise a warning says that it was not', async () => {
  using home = signerHome({ 'signer.yaml': own({ keystore: { path: 'keys' }, hash_signer: { key: 'raw' } }) })
  await openKeystore(home.pathOf('keys')).add(
    { id: 'raw', purpose: 'raw', curve: 'secp256k1', secretKey: seeded('raw') },
    'right',
  )
  const config = await configIn(home, 'signer.yaml')
  expect(await checkSignerConfig(config)).toEqual(matching(/no password was given/))
  expect(await checkSignerConfig(config, { password: 'right' })).toEqual([])
  expect(await problemsIn(home, 'signer.yaml', { password: 'wrong' })).toEqual(matching(/does not open/))
})

describe("cosmos/kms's file", () => {
  const yaml = (key, address = 'unix://s') => `chains:
  - id: a
validators:
  - { chain_id: a, addr: "${address}", identity_key: identity.json }
keys:
  - { chain_ids: [a], ${key} }
`
  const { keys } = vectors('privval-key-types')
  const files = {
    'identity.json': JSON.stringify(keys.ed25519.keyFile),
    'state/a.json': '{"height":"4","round":0,"step":3}',
  }
  const secretOf = (type) => Buffer.from(keys[type].keyFile.priv_key.value, 'base64')

  test.each([
    ['secp256k1eth', 'secp256k1eth', `0x${hex(secretOf('secp256k1eth'))}\n`],
    ['mldsa65', 'ml_dsa_65', secretOf('ml_dsa_65').toString('base64')],
  ])('serves a bare key of the algorithm %s, with paths from its own folder', async (algorithm, curve, text) => {
    await using node = await fakeNode({ chain: 'a' })
    using home = signerHome({
      ...files,
      key: text,
      'kms.yaml': yaml(`algorithm: ${algorithm}, key_file: key`, node.address),
    })
    await using _ = await startSigner(await configIn(home, 'kms.yaml'))
    const publicKey = Uint8Array.from(Buffer.from(keys[curve].keyFile.pub_key.value, 'base64'))
    expect(await node.getPublicKey()).toMatchObject({ curve, publicKey })
    await expect(node.signVote(prevote(4))).rejects.toThrow(/step-regression/)
    await node.signVote(prevote(5))
  })

  test('a key of another type than its algorithm is refused', async () => {
    using home = signerHome({
      ...files,
      key: JSON.stringify(keys.secp256k1.keyFile),
      'kms.yaml': yaml('key_file: key'),
    })
    expect(await problemsIn(home, 'kms.yaml')).toEqual(matching(/Its type is secp256k1, where ed25519 was expected/))
  })

  test.each([
    [yaml('backend: file'), /:6: keys\[0] needs key_file/],
    [yaml('backend: pkcs11, module: m, slot: 0, key_label: k, pin: a, pin_env: B'), /one of pin, pin_env and pin_file/],
    [yaml('backend: awskms, key_id: k, algorithm: mldsa65'), /only one in a file works/],
    [yaml('key_file: k', 'noise://127.0.0.1:1'), /addr must be .*libp2p id/],
    [yaml('key_file: k').replace('id: a', 'id: b'), /not among the chains/],
  ])('mistake %# is named', async (text, message) => {
    using home = signerHome({ 'kms.yaml': text })
    await expect(configIn(home, 'kms.yaml')).rejects.toThrow(coded('config/invalid', message))
  })
})
