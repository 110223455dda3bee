import { createCipheriv, createHash, pbkdf2Sync, scryptSync } from 'node:crypto'
import { bech32 } from '@scure/base'
import { encodeBase58, encryptKeystoreJsonSync, keccak256, Wallet } from 'ethers'
import { secretKeyFromWeb3Keystore } from 'ringsum/keys'
import { expect, test } from 'vitest'
import { hex } from '../support/bytes.js'
import { coded } from '../support/errors.js'

const wallet = new Wallet(`00${'42'.repeat(31)}`)
const secret = Buffer.from(wallet.privateKey.slice(2), 'hex')
const address = Buffer.from(wallet.address.slice(2), 'hex')
const sha256 = (bytes) => createHash('sha256').update(bytes).digest()

/** Written with OpenSSL, from the format's definition. */
function keystore({
  password = 'right',
  cipher = 'aes-128-ctr',
  kdf = 'scrypt',
  p = 1,
  plain = secret,
  pads = true,
} = {}) {
  const [salt, iv] = [Buffer.alloc(32, 7), Buffer.alloc(16, 9)]
  const derived =
    kdf === 'scrypt' ? scryptSync(password, salt, 32, { N: 2, r: 8, p }) : pbkdf2Sync(password, salt, 10, 32, 'sha256')
  const aes = createCipheriv(cipher, derived.subarray(0, 16), iv).setAutoPadding(pads)
  const ciphertext = Buffer.concat([aes.update(plain), aes.final()])
  const kdfparams = {
    dklen: 32,
    salt: hex(salt),
    ...(kdf === 'scrypt' ? { n: 2, r: 8, p } : { c: 10, prf: 'hmac-sha256' }),
  }
  const mac = keccak256(Buffer.concat([derived.subarray(16), ciphertext])).slice(2)
  const crypto = { cipher, cipherparams: { iv: hex(iv) }, ciphertext: hex(ciphertext), kdf, kdfparams, mac }
  return { version: 3, address: hex(address), crypto }
}

const text = (options, changes = {}) => JSON.stringify({ ...keystore(options), ...changes })
const withCrypto = (changes, options = {}) => text(options, { crypto: { ...keystore(options).crypto, ...changes } })
const tron = Buffer.concat([Buffer.from([0x41]), address])
const icon = createHash('sha3-256').update(wallet.signingKey.publicKey.slice(4), 'hex').digest('hex').slice(24)

test.each([
  ['a byte order mark', `\ufeff${text()}\r\n`],
  ['padded CBC', text({ cipher: 'aes-128-cbc' })],
  ['CBC with no padding', text({ cipher: 'aes-128-cbc', pads: false })],
  ['PBKDF2', text({ kdf: 'pbkdf2' })],
  ['p = 16', text({ p: 16 })],
  ['a key without its leading zero', text({ plain: secret.subarray(1) })],
  ['a key with a sign byte', text({ plain: Buffer.concat([Buffer.alloc(1), secret]) })],
  ['a capital in Crypto and a quoted version', text({}, { version: '3' }).replace('"crypto"', '"Crypto"')],
  ['0x before its hex', text().replace(/"([0-9a-f]{32,})"/g, '"0x$1"')],
  ['no address', text({}, { address: undefined })],
  ["Tron's address", text({}, { address: encodeBase58(Buffer.concat([tron, sha256(sha256(tron)).subarray(0, 4)])) })],
  ["ICON's address", text({}, { address: `hx${icon}` })],
  ['an address in bech32', text({}, { address: bech32.encodeFromBytes('one', address) })],
  ['a password as it was typed', text({ password: 'ﬁn' }), 'ﬁn'],
  ['a password that ethers normalised', encryptKeystoreJsonSync(wallet, 'ﬁn', { scrypt: { N: 2 } }), 'ﬁn'],
])('a keystore with %s opens', async (_, json, password = 'right') => {
  expect(hex(await secretKeyFromWeb3Keystore(json, password))).toBe(hex(secret))
})

const otherIv = { cipherparams: { iv: `08${'09'.repeat(15)}` } }

test.each([
  [withCrypto(otherIv), /password is right, but the keystore says \w{40} and opens to 0x/],
  [withCrypto(otherIv, { cipher: 'aes-128-cbc' }), /"iv" or its "address" is damaged/],
  [text({}, { address: 'my wallet' }), /"address" is missing or damaged/],
  [withCrypto({ cipherparams: { iv: '09' } }), /"iv" is missing or damaged/],
  [withCrypto({ cipher: 'aes-256-gcm' }), /cipher is "aes-256-gcm"/],
  [withCrypto({ kdf: 'argon2id' }), /kdf is "argon2id"/],
  [text({ password: 'other' }), /password is wrong/],
  [text({ plain: Buffer.alloc(64, 1) }), /password is right, but .* no secp256k1 key/],
  [text().slice(0, -1), /not valid JSON/],
  [text({}, { version: 4 }), /EIP-2335/],
  [text({}, { version: '1' }), /version 1/],
  ['{"encseed":"00"}', /presale/],
  ['{"data":"AA==","iv":"AA==","salt":"AA=="}', /MetaMask/],
])('refusal %# gives the true reason', async (json, reason) => {
  await expect(secretKeyFromWeb3Keystore(json, 'right')).rejects.toThrow(coded('key/invalid', reason))
})
