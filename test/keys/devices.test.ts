import { createPublicKey, verify } from 'node:crypto'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { SigningKey } from 'ethers'
import { openFortanixSigner } from 'ringsum/keys'
import { openLedgerSigner } from 'ringsum/keys/ledger'
import { voteSignBytes } from 'ringsum/privval'
import { expect, test } from 'vitest'
import { ledgerApp, startFortanix } from '../support/devices.js'
import { coded } from '../support/errors.js'
import { isVoteSignedBy, precommit, prevote, validatorWith } from '../support/privval.js'

const secretKey = Buffer.alloc(32, 7)
const keys = { k1: { curve: 'secp256k1', secretKey }, ed: { curve: 'ed25519', secretKey } }
const digestOf = (i) => Buffer.from(i.toString(16).padStart(64, '0'), 'hex')
const verifies = ({ publicKey }, message, signature) => {
  const key = { kty: 'OKP', crv: 'Ed25519', x: Buffer.from(publicKey).toString('base64url') }
  return verify(null, message, createPublicKey({ key, format: 'jwk' }), signature)
}
const asEthers = (digest) => {
  const { r, s, yParity } = new SigningKey(secretKey).sign(digest)
  return `${r.slice(2)}${s.slice(2)}0${yParity}`
}
function firstDigest(isWanted) {
  for (let i = 1; i < 5000; i++) {
    const signature = secp256k1.sign(digestOf(i), secretKey, { prehash: false, lowS: false })
    if (isWanted(signature)) return digestOf(i)
  }
  throw new Error('none found')
}

test.each([
  ['field failure 4: a high s is lowered', (signature) => signature[32] > 0x80],
  ['field failure 5: an r that DER shortens is padded', (signature) => signature[0] === 0 && signature[1] < 0x80],
  ['field failure 5: so is a short s', (signature) => signature[32] === 0 && signature[33] < 0x80],
])('%s, giving the signature that ethers gives', async (_, isWanted) => {
  await using dsm = await startFortanix(keys)
  const signer = await openFortanixSigner({ ...dsm, key: { name: 'k1' } })
  const digest = firstDigest(isWanted)
  expect(Buffer.from(await signer.sign(digest)).toString('hex')).toBe(asEthers(digest))
})

test('Fortanix signs with Ed25519, and says when it is down or the API key is wrong', async () => {
  await using dsm = await startFortanix(keys)
  const signer = await openFortanixSigner({ ...dsm, key: { kid: 'ed' } })
  expect(verifies(signer, Buffer.from('vote'), await signer.sign(Buffer.from('vote')))).toBe(true)
  await expect(openFortanixSigner({ ...dsm, apiKey: 'other', key: { kid: 'ed' } })).rejects.toThrow(
    coded('signer/unavailable', /status 401/),
  )
  dsm.state.isDown = true
  await expect(signer.check()).rejects.toThrow(coded('signer/unavailable', /status 503/))
})

test.each(['k1', 'ed'])('a signature by %s that does not verify is withheld', async (name) => {
  await using dsm = await startFortanix(keys, {
    alter: (bytes) => bytes.map((byte, i) => (i === 20 ? byte ^ 1 : byte)),
  })
  const signer = await openFortanixSigner({ ...dsm, key: { name } })
  await expect(signer.sign(digestOf(1))).rejects.toThrow(coded('signer/bad-signature'))
})

test('a Ledger signs in chunks, one message at a time, and is found again after it was unplugged', async () => {
  const app = ledgerApp(secretKey)
  let isPlugged = true
  let connections = 0
  const exchange = (apdu) => (isPlugged ? app.exchange(apdu) : Promise.reject(new Error('unplugged')))
  const signer = await openLedgerSigner({ connect: async () => ++connections && { ...app, exchange } })
  const messages = [1, 160, 161, 900].map((length, i) => voteSignBytes(prevote(i + 1), { chainId: 'c'.repeat(length) }))
  const signatures = await Promise.all(messages.map((message) => signer.sign(message)))
  expect(messages.map((message, i) => verifies(signer, message, signatures[i]))).toEqual([true, true, true, true])
  isPlugged = false
  await expect(signer.check()).rejects.toThrow(coded('signer/unavailable', /unplugged/))
  isPlugged = true
  await signer.check()
  expect(connections).toBe(2)
})

test('a Ledger signs precommits by default, and is never asked for an extension, which it refuses', async () => {
  const key = await openLedgerSigner({ connect: async () => ledgerApp(secretKey) })
  const signed = await validatorWith({ key }).signVote(precommit(5))
  expect([isVoteSignedBy(key.publicKey, precommit(5), signed), signed.extensionSignature]).toEqual([true, undefined])
  expect(() => validatorWith({ key, signExtensions: true })).toThrow(coded('argument/invalid', /no precommit/))
  await expect(validatorWith({ key }).signVote(prevote(5))).rejects.toThrow(/0x6985. It has signed this step/)
  await expect(validatorWith({ key }).signVote(prevote(6, { round: 256 }))).rejects.toThrow(/0x6984.* round 255/)
})

test('a Fortanix key that may be read but may not sign fails its check', async () => {
  await using dsm = await startFortanix({ k1: { ...keys.k1, mayOnlyVerify: true } })
  await expect((await openFortanixSigner({ ...dsm, key: { name: 'k1' } })).check()).rejects.toThrow(/status 403/)
})

test('a provider whose package is missing says what to install', async () => {
  await expect(openLedgerSigner()).rejects.toThrow(coded('package/missing', /npm install @ledgerhq/))
})
