import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { secretKeyFromWeb3Keystore } from 'ringsum/keys'
import { openKeyring, openKeystore } from 'ringsum/keys/node'
import { expect, test } from 'vitest'
import { coded } from '../support/errors.js'
import { repository, scratchFolder } from '../support/processes.js'

// Each file here would take hours or many gigabytes, so the test's time limit is part of its check.

const read = (path) => readFileSync(join(repository, 'test', path), 'utf8')

test.each([{ memory_kib: 2 ** 20 + 1 }, { passes: 65 }, { lanes: 65 }])(
  'a key file may not ask for %j',
  async (cost) => {
    using folder = scratchFolder()
    const file = JSON.parse(read('formats/v1/keys/hot.json'))
    writeFileSync(join(folder.path, 'hot.json'), JSON.stringify({ ...file, kdf: { ...file.kdf, ...cost } }))
    const refusal = coded('keystore/unreadable', new RegExp(`kdf.${Object.keys(cost)}`))
    await expect(openKeystore(folder.path).get('hot')).rejects.toThrow(refusal)
  },
)

test('nor a keyring for two billion rounds', async () => {
  using home = scratchFolder()
  const [header, ...rest] = read('vectors/keyring-test/supplier.info').split('.')
  const costly = JSON.stringify({ ...JSON.parse(Buffer.from(header, 'base64url')), p2c: 2e9 })
  mkdirSync(join(home.path, 'keyring-test'))
  writeFileSync(
    join(home.path, 'keyring-test/supplier.info'),
    [Buffer.from(costly).toString('base64url'), ...rest].join('.'),
  )
  const keyring = openKeyring({ home: home.path, backend: 'test' })
  await expect(keyring.secretKey('supplier')).rejects.toThrow(coded('keyring/unreadable', /PBES2 Count/))
})

test.each([
  ['pbkdf2', { c: 2e9, prf: 'hmac-sha256' }],
  ['scrypt', { n: 2 ** 30, r: 8, p: 1 }],
  ['scrypt', { n: 2 ** 18, r: 8, p: 100_000 }],
])('nor a Web3 keystore for %s with %j', async (kdf, cost) => {
  const zeros = (bytes) => '00'.repeat(bytes)
  const sealed = { cipher: 'aes-128-ctr', cipherparams: { iv: zeros(16) }, ciphertext: zeros(32), mac: zeros(32) }
  const crypto = { ...sealed, kdf, kdfparams: { ...cost, dklen: 32, salt: zeros(32) } }
  const json = JSON.stringify({ version: 3, id: '00000000-0000-4000-8000-000000000000', crypto })
  await expect(secretKeyFromWeb3Keystore(json, 'password')).rejects.toThrow(/asks for more work/)
})
