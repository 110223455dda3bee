import { readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { base32 } from '@scure/base'
import { encryptKeystoreJsonSync, Wallet } from 'ethers'
import { secretKeyFromMnemonic, secretKeyFromSolanaKeypair, secretKeyFromWeb3Keystore } from 'ringsum/keys'
import { holdSecret, openKeystore } from 'ringsum/keys/node'
import { parseValidatorKey } from 'ringsum/privval'
import { expect, onTestFinished, test } from 'vitest'
import { vectors } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { LOCKSIGN_KEY } from '../support/locksign.js'
import { scratchFolder } from '../support/processes.js'

const hex = (bytes) => Buffer.from(bytes).toString('hex')
const keyOf = (id, byte) =>
  ({ id, purpose: 'wallet', curve: 'secp256k1', secretKey: new Uint8Array(32).fill(byte) }) as const

test("opens locksign's file, and refuses one whose address is another's", async () => {
  using folder = scratchFolder()
  const keystore = openKeystore(folder.path)
  writeFileSync(join(folder.path, 'renamed.json'), JSON.stringify(LOCKSIGN_KEY))
  const file = await keystore.get('renamed')
  expect(file).toMatchObject({ id: 'renamed', purpose: 'wallet', curve: 'secp256k1', createdAt: 1_704_067_200_000 })
  expect(hex(await file.open('test'))).toBe('11'.repeat(32))
  await expect(file.open('wrong')).rejects.toThrow(coded('keystore/wrong-password', /renamed\.json/))
  await expect(keystore.add(keyOf('twin', 0x11), 'test')).rejects.toThrow(coded('keystore/key-exists', /"renamed"/))

  writeFileSync(join(folder.path, 'bad.json'), JSON.stringify({ ...LOCKSIGN_KEY, public_key: `0x${'00'.repeat(20)}` }))
  await expect((await keystore.get('bad')).open('test')).rejects.toThrow(coded('keystore/unreadable', /public_key/))
})

test('our file is private, records its cost, and does not open once a field is changed', async () => {
  using folder = scratchFolder()
  const keystore = openKeystore(join(folder.path, 'keys'))
  await keystore.add({ ...keyOf('hot', 1), metadata: { team: 'a' } }, 'pässword')
  const path = join(folder.path, 'keys/hot.json')
  const written = JSON.parse(readFileSync(path, 'utf8'))
  expect(statSync(path).mode & 0o777).toBe(0o600)
  expect(readdirSync(join(folder.path, 'keys'))).toEqual(['hot.json'])
  expect(written.kdf).toMatchObject({ name: 'argon2id', memory_kib: 65_536, passes: 3, lanes: 4 })
  expect(hex(await (await keystore.get('hot')).open('pässword'))).toBe('01'.repeat(32))

  for (const change of [{ purpose: 'raw' }, { created_at: 5 }, { metadata: { team: 'b' } }]) {
    writeFileSync(path, JSON.stringify({ ...written, ...change }))
    await expect((await keystore.get('hot')).open('pässword')).rejects.toThrow(coded('keystore/wrong-password'))
  }
  renameSync(path, path.replace('hot', 'cold'))
  await expect(keystore.list()).rejects.toThrow(coded('keystore/unreadable', /holds the key "hot"/))
  writeFileSync(path, JSON.stringify({ ...written, version: 3 }))
  await expect(keystore.get('hot')).rejects.toThrow(coded('keystore/unreadable', /later release/))
  await expect(keystore.get('../hot')).rejects.toThrow(coded('keystore/invalid-id'))
})

test('a change of password that was interrupted can be finished, and a wrong one changes nothing', async () => {
  using folder = scratchFolder()
  const keystore = openKeystore(folder.path)
  await keystore.add(keyOf('a', 1), 'new')
  await expect(keystore.add(keyOf('c', 2), 'other')).rejects.toThrow(coded('keystore/wrong-password'))
  writeFileSync(join(folder.path, 'b.json'), JSON.stringify(LOCKSIGN_KEY))
  const before = readFileSync(join(folder.path, 'a.json'), 'utf8')
  await expect(keystore.changePassword('wrong', 'new')).rejects.toThrow(coded('keystore/wrong-password', /b\.json/))
  expect(readFileSync(join(folder.path, 'a.json'), 'utf8')).toBe(before)
  await keystore.changePassword('test', 'new')
  expect(hex(await (await keystore.get('b')).open('new'))).toBe('11'.repeat(32))
})

/** Each derivation has a thread of its own. */
function countThreads() {
  const seen = { threads: 0 }
  const count = () => seen.threads++
  process.on('worker', count)
  onTestFinished(() => void process.off('worker', count))
  return seen
}

test("the keys of a keystore cost one derivation, and a change of password brings locksign's in with them", async () => {
  using folder = scratchFolder()
  const seen = countThreads()
  const keystore = openKeystore(folder.path)
  for (let i = 1; i <= 12; i++) await keystore.add(keyOf(`k${i}`, i), 'test')
  writeFileSync(join(folder.path, 'a.json'), JSON.stringify(LOCKSIGN_KEY))
  await keystore.add(keyOf('late', 99), 'test')
  async function threadsToOpen() {
    seen.threads = 0
    for (const file of await openKeystore(folder.path).list()) await file.open('test')
    return seen.threads
  }
  expect(await threadsToOpen()).toBe(2)
  await keystore.changePassword('test', 'test')
  expect(await threadsToOpen()).toBe(1)
  const nonces = readdirSync(folder.path).map((name) => JSON.parse(readFileSync(join(folder.path, name), 'utf8')).nonce)
  expect(new Set(nonces).size).toBe(14)
  await expect((await keystore.get('k1')).open('wrong')).rejects.toThrow(coded('keystore/wrong-password'))
})

test('every type of consensus key is kept, and only those that version 1 cannot hold are version 2', async () => {
  using folder = scratchFolder()
  const keystore = openKeystore(folder.path)
  const secrets = Object.values(vectors('privval-key-types').keys).map(({ keyFile }) =>
    parseValidatorKey(JSON.stringify(keyFile)),
  )
  const versions = {}
  for (const secret of secrets
    .filter(({ curve }) => curve !== 'secp256k1')
    .concat({ curve: 'ed25519', secretKey: new Uint8Array(64).fill(8) })) {
    const id = `${secret.curve}-${secret.secretKey.length}`
    expect(await (await keystore.add({ id, purpose: 'consensus', ...secret }, 'test')).open('test')).toEqual(
      secret.secretKey,
    )
    versions[id] = JSON.parse(readFileSync(join(folder.path, `${id}.json`), 'utf8')).version
  }
  expect(versions).toEqual({
    'ed25519-32': 1,
    'ed25519-64': 2,
    'secp256k1eth-32': 2,
    'bls12_381-32': 2,
    'ml_dsa_65-4032': 2,
  })
  await expect(keystore.add({ ...keyOf('hot', 1), curve: 'bls12_381' }, 'test')).rejects.toThrow(/Only a consensus key/)
})

test('a held secret is wiped from its source, and signs nothing once closed', async () => {
  const { secretKey } = keyOf('a', 1)
  const signer = holdSecret({ curve: 'secp256k1', secretKey })
  expect(hex(secretKey)).toBe('00'.repeat(32))
  expect(`0x${hex(signer.publicKey)}`).toBe(new Wallet('01'.repeat(32)).signingKey.compressedPublicKey)
  signer.close()
  await expect(signer.sign(new Uint8Array(32))).rejects.toThrow(coded('signer/closed'))
})

test("reads ethers' keystore, Solana's keypair and a SLIP-10 path", async () => {
  const wallet = new Wallet('22'.repeat(32))
  const json = encryptKeystoreJsonSync(wallet, 'Secret', { scrypt: { N: 1024 } })
  expect(hex(await secretKeyFromWeb3Keystore(json, 'Secret'))).toBe('22'.repeat(32))
  await expect(secretKeyFromWeb3Keystore(json, 'secret')).rejects.toThrow(coded('key/invalid'))

  // RFC 8032, test 1.
  const seed = '9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60'
  const pair = [...Buffer.from(`${seed}d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a`, 'hex')]
  expect(hex(secretKeyFromSolanaKeypair(JSON.stringify(pair)))).toBe(seed)
  expect(() => secretKeyFromSolanaKeypair(JSON.stringify(pair.with(63, 0)))).toThrow(coded('key/invalid'))

  // Stellar's SEP-5, test 1.
  const words = 'illness spike retreat truth genius clock brain pass fit cave bargain toe'
  const derived = secretKeyFromMnemonic(words, { curve: 'ed25519', path: "m/44'/148'/0'" })
  expect(hex(derived)).toBe(
    hex(base32.decode('SBGWSG6BTNCKCOB3DIFBGCVMUPQFYPA2G4O34RMTB343OYPXU5DJDVMN').subarray(1, 33)),
  )
  expect(() => secretKeyFromMnemonic(words, { curve: 'ed25519', path: "m/44'/0" })).toThrow(coded('key/invalid-path'))
})
