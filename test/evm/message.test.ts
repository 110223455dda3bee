import { createPublicKey, verify } from 'node:crypto'
import {
  checksumAddress,
  evmAddressOf,
  hashPersonalMessage,
  recoverEvmAddress,
  signPersonalMessage,
  uncompressedPublicKey,
} from 'ringsum/evm'
import { createEd25519Signer, createP256Signer, createSecp256k1Signer } from 'ringsum/keys'
import { hashMessage, keccak256, sha256, toBytes, toHex } from 'viem'
import { privateKeyToAccount } from 'viem/accounts'
import { expect, test } from 'vitest'
import { coded } from '../support/errors.js'

test.each(['', 'hello', '0x1234', 'żółw 🐢'])('signs and recovers %j as viem does', async (message) => {
  const secret = keccak256(toBytes(`key ${message}`))
  const account = privateKeyToAccount(secret)
  const signer = createSecp256k1Signer({ secretKey: toBytes(secret) })
  const digest = hashPersonalMessage(message)
  const signature = await signPersonalMessage({ signer, message })

  expect(evmAddressOf(signer.publicKey)).toBe(account.address)
  expect(toHex(uncompressedPublicKey(signer.publicKey))).toBe(account.publicKey)
  expect(checksumAddress(account.address.toLowerCase())).toBe(account.address)
  expect(toHex(digest)).toBe(hashMessage(message))
  expect(toHex(signature)).toBe(await account.signMessage({ message }))
  expect(recoverEvmAddress({ digest, signature })).toBe(account.address)
  expect(recoverEvmAddress({ digest, signature: await signer.sign(digest) })).toBe(account.address)
})

test('refuses what is not an address, a key or a signature', () => {
  expect(() => checksumAddress('0x1234')).toThrow(coded('evm/invalid-address'))
  expect(() => evmAddressOf(new Uint8Array(33))).toThrow(coded('key/invalid'))
  for (const signature of [new Uint8Array(64), new Uint8Array(65), new Uint8Array(65).fill(2)])
    expect(recoverEvmAddress({ digest: new Uint8Array(32), signature })).toBeUndefined()
})

test("an Ed25519 key gives RFC 8032's second vector", async () => {
  const secretKey = toBytes('0x4ccd089b28ff96da9db6c346ec114e0f5b8a319f35aba624da8cf6ed4fb8a6fb')
  expect(toHex(await createEd25519Signer({ secretKey }).sign(Uint8Array.of(0x72)))).toBe(
    '0x92a009a9f0d4cab8720e820b5f642540a2b27b5416503f8fb3762223ebdb69da085ac1e43e15996e458f3613d0f11d8c387b2eaeb4302aeeb00d291612bb0c00',
  )
})

test("OpenSSL accepts a P-256 key's signature", async () => {
  const signer = createP256Signer({ secretKey: new Uint8Array(32).fill(7) })
  const spki = Buffer.concat([toBytes('0x3039301306072a8648ce3d020106082a8648ce3d030107032200'), signer.publicKey])
  const key = createPublicKey({ key: spki, format: 'der', type: 'spki' })
  const signature = await signer.sign(sha256(toBytes('hello'), 'bytes'))
  expect(verify('sha256', toBytes('hello'), { key, dsaEncoding: 'ieee-p1363' }, signature.subarray(0, 64))).toBe(true)
})
