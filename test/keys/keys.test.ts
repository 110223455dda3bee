import { statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { inspect } from 'node:util'
import { publicKeyOf } from 'ringsum/curve'
import { addressOf, createSecp256k1Signer, isAddress, secretKeyFromHex, secretKeyFromMnemonic } from 'ringsum/keys'
import { openKeyring, writeTestKeyring } from 'ringsum/keys/node'
import { describe, expect, test } from 'vitest'
import { bytes, hex, seeded, vectors } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { repository, scratchFolder } from '../support/processes.js'

const { mnemonic, password, address, secondAddress, secretKey } = vectors('keys')
const home = join(repository, 'test/vectors')
const addressOfSecret = (secret) => addressOf(publicKeyOf(secret))

test("a mnemonic gives pocketd's keys and addresses, however it is spaced", () => {
  expect(hex(secretKeyFromMnemonic(`  ${mnemonic.toUpperCase().replaceAll(' ', ' \r\n')}\n`))).toBe(secretKey)
  expect(addressOfSecret(secretKeyFromMnemonic(mnemonic))).toBe(address)
  expect(addressOfSecret(secretKeyFromMnemonic(mnemonic, { path: "m/44'/118'/0'/0/1" }))).toBe(secondAddress)
})

test('a hex key may have a prefix, capitals and spaces around it', () => {
  expect(hex(secretKeyFromHex(` 0X${secretKey.toUpperCase()}\r\n`))).toBe(secretKey)
})

test.each([
  ['key/invalid', /64 digits/, () => secretKeyFromHex(secretKey.slice(1))],
  ['key/invalid', /group order/, () => secretKeyFromHex('f'.repeat(64))],
  [
    'key/invalid-mnemonic',
    /^Word 2 of the mnemonic is not in/,
    () => secretKeyFromMnemonic(mnemonic.replace('bean', 'beam')),
  ],
  ['key/invalid-mnemonic', /checksum/, () => secretKeyFromMnemonic(mnemonic.replace('icon bean', 'bean icon'))],
  ['key/invalid-path', /looks like/, () => secretKeyFromMnemonic(mnemonic, { path: '44/118' })],
])('a bad secret gives %s (%s)', (code, message, read) => {
  expect(read).toThrow(coded(code, message))
})

test('an address needs its prefix and checksum', () => {
  const other = addressOf(publicKeyOf(bytes(secretKey)), 'cosmos')
  expect([address, other, address.replace(/.$/, 'b'), ''].map((text) => isAddress(text))).toEqual([
    true,
    false,
    false,
    false,
  ])
})

test('a signer shows no secret', () => {
  expect(
    inspect(createSecp256k1Signer({ secretKey: bytes(secretKey) }), { depth: null, showHidden: true }),
  ).not.toMatch(/secret/i)
})

describe('a keyring that pocketd wrote', () => {
  test('opens with the test backend', async () => {
    const keyring = openKeyring({ home, backend: 'test' })
    expect(await keyring.names()).toEqual(['eu/second key', 'supplier', 'watched'])
    expect(hex(await keyring.secretKey('supplier'))).toBe(secretKey)
    expect(addressOfSecret(await keyring.secretKey('eu/second key'))).toBe(secondAddress)
    await expect(keyring.secretKey('watched')).rejects.toThrow(coded('keyring/no-secret'))
    await expect(keyring.secretKey('../keyring-file/supplier')).rejects.toThrow(
      coded('keyring/no-such-key', /It has: eu\/second key, supplier/),
    )
  })

  test('opens with the file backend and its password alone', async () => {
    expect(hex(await openKeyring({ home, backend: 'file', password }).secretKey('supplier'))).toBe(secretKey)
    await expect(openKeyring({ home, backend: 'file', password: 'wrong' }).secretKey('supplier')).rejects.toThrow(
      coded('keyring/wrong-password', /supplier\.info/),
    )
  })
})

test('a keyring that we write is private, never loses another key, and reports damage', async () => {
  using folder = scratchFolder()
  const file = join(folder.path, 'keyring-test/supplier.info')
  await writeTestKeyring(folder.path, { supplier: bytes(secretKey) })
  await writeTestKeyring(folder.path, { supplier: bytes(secretKey) })
  await expect(writeTestKeyring(folder.path, { supplier: seeded(0) })).rejects.toThrow(coded('keyring/name-taken'))
  const keyring = openKeyring({ home: folder.path, backend: 'test' })
  expect([hex(await keyring.secretKey('supplier')), statSync(file).mode & 0o777]).toEqual([secretKey, 0o600])
  writeFileSync(file, 'not a key')
  await expect(keyring.secretKey('supplier')).rejects.toThrow(coded('keyring/unreadable'))
})
