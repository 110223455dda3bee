import { cbc, ctr } from '@noble/ciphers/aes.js'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { pbkdf2Async } from '@noble/hashes/pbkdf2.js'
import { scryptAsync } from '@noble/hashes/scrypt.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { keccak_256, sha3_256 } from '@noble/hashes/sha3.js'
import { base58, bech32 } from '@scure/base'
import { privToLegacyKeystore } from 'micro-eth-signer/keystore.js'
import { RingsumError } from '../errors/index.js'
import { bytesToHex, concat, equalBytes, hexToBytes, utf8 } from '../internal/bytes.js'
import { orNothing } from '../internal/or-nothing.js'

// geth's usual scrypt takes 256 MiB and a work of 2^21. The bounds keep a damaged file from taking hours.
const MAX_SCRYPT_BYTES = 2 ** 30
const MAX_SCRYPT_WORK = 2 ** 24
const MAX_PBKDF2_ROUNDS = 10_000_000

type Json = Record<string, unknown>

const invalid = (message: string): RingsumError => new RingsumError('key/invalid', message)
const damaged = (field: string): RingsumError => invalid(`The keystore's "${field}" is missing or damaged.`)
const unknown = (field: string, value: unknown): RingsumError =>
  /^[\w-]{1,24}$/.test(`${value ?? ''}`)
    ? invalid(`The keystore's ${field} is "${value}", which cannot be opened here.`)
    : damaged(field)

/** Wallets differ in the case of a field's name, as Go's JSON lets them. */
const fieldsOf = (value: unknown): Json =>
  Object.fromEntries(Object.entries(value ?? {}).map(([name, field]) => [name.toLowerCase(), field]))

function bytesIn(json: Json, field: string, length?: number): Uint8Array {
  const bytes = orNothing(() => hexToBytes((json[field] as string).replace(/^0x/i, '')))
  if (bytes && bytes.length === (length ?? bytes.length)) return bytes
  throw damaged(field)
}

function countIn(json: Json, field: string): number {
  if (/^[1-9]\d{0,14}$/.test(`${json[field]}`)) return Number(json[field])
  throw damaged(field)
}

function requireVersion3(file: Json): void {
  if (`${file.version}` === '3' && file.crypto) return
  const kind =
    (file.encseed && 'a wallet of the Ethereum presale') ||
    (file.data && file.iv && "MetaMask's vault, from which an account must be exported first") ||
    (`${file.version}` === '4' && "a staking validator's BLS keystore (EIP-2335)") ||
    (`${file.version}` === '1' && file.crypto && 'a keystore of version 1, which `geth account update` converts')
  throw invalid(`This is not a Web3 keystore of version 3${kind ? `. It is ${kind}` : ''}.`)
}

/** Only the first 32 bytes are used, and they are the same whatever `dklen` is. */
function derivationOf({ kdf, kdfparams }: Json): (password: Uint8Array) => Promise<Uint8Array> {
  const given = fieldsOf(kdfparams)
  const tooCostly = invalid('The keystore asks for more work or memory than any wallet would.')
  if (kdf !== 'scrypt' && kdf !== 'pbkdf2') throw unknown('kdf', kdf)
  const salt = bytesIn(given, 'salt')
  if (kdf === 'pbkdf2') {
    const c = countIn(given, 'c')
    if (given.prf !== 'hmac-sha256') throw unknown('prf', given.prf)
    if (c > MAX_PBKDF2_ROUNDS) throw tooCostly
    return (password) => pbkdf2Async(sha256, password, salt, { c, dkLen: 32 })
  }
  const [N, r, p] = [countIn(given, 'n'), countIn(given, 'r'), countIn(given, 'p')]
  if (128 * r * Math.max(N, p) > MAX_SCRYPT_BYTES || N * r * p > MAX_SCRYPT_WORK) throw tooCostly
  if (N < 2 || N & (N - 1)) throw damaged('n')
  return (password) => scryptAsync(password, salt, { N, r, p, dkLen: 32, maxmem: 3 * MAX_SCRYPT_BYTES })
}

function decryptionOf(sealed: Json, ciphertext: Uint8Array): (key: Uint8Array) => Uint8Array {
  if (sealed.cipher !== 'aes-128-ctr' && sealed.cipher !== 'aes-128-cbc') throw unknown('cipher', sealed.cipher)
  const iv = bytesIn(fieldsOf(sealed.cipherparams), 'iv', 16)
  if (sealed.cipher === 'aes-128-ctr') return (key) => ctr(key, iv).decrypt(ciphertext)
  return (key) => cbc(key, iv, { disablePadding: ciphertext.length === 32 }).decrypt(ciphertext)
}

/** The 20 bytes of an address as Ethereum, XDC, ICON, Tron or a chain with bech32 writes it. */
function addressIn(text: string): Uint8Array {
  const bytes =
    orNothing(() => hexToBytes(text.replace(/^(0x|xdc|hx|41(?=.{40}$))/i, ''))) ??
    orNothing(() => bech32.decodeToBytes(text).bytes) ??
    orNothing(() => base58.decode(text).subarray(1, -4))
  if (bytes?.length === 20) return bytes
  throw damaged('address')
}

function requireAddress(secretKey: Uint8Array, address: string): void {
  const point = secp256k1.getPublicKey(secretKey, false).subarray(1)
  const found = (address.startsWith('hx') ? sha3_256 : keccak_256)(point).subarray(12)
  if (equalBytes(found, addressIn(address))) return
  const cause = 'Its "iv" or its "address" is damaged.'
  throw invalid(`The password is right, but the keystore says ${address} and opens to 0x${bytesToHex(found)}. ${cause}`)
}

/**
 * Opens a Web3 keystore of version 3, as geth and wallets write it. The format does not protect its `iv`, and a wrong
 * one gives another key. So the key is held to the file's `address`. If the file has none, check the address yourself.
 * @throws `key/invalid`, for a wrong password too. The message gives the reason.
 */
export async function secretKeyFromWeb3Keystore(json: string, password: string): Promise<Uint8Array> {
  const parsed = orNothing(() => JSON.parse(json.trim()))
  if (!parsed) throw invalid('The keystore is not valid JSON: check its commas, quotes and brackets.')
  const file = fieldsOf(parsed)
  requireVersion3(file)
  const sealed = fieldsOf(file.crypto)
  const [ciphertext, mac] = [bytesIn(sealed, 'ciphertext'), bytesIn(sealed, 'mac', 32)]
  const [derive, decrypt] = [derivationOf(sealed), decryptionOf(sealed, ciphertext)]

  // geth takes a password as it was typed, and ethers normalises it first.
  for (const spelling of new Set([password, password.normalize('NFKC')])) {
    const derived = await derive(utf8(spelling))
    if (!equalBytes(keccak_256(concat([derived.subarray(16), ciphertext])), mac)) continue
    const plain = orNothing(() => decrypt(derived.subarray(0, 16)))
    derived.fill(0)
    // Early geth left out a key's leading zeros, and Java's BigInteger puts one more in front.
    const digits = plain?.[0] === 0 && plain.length === 33 ? plain.subarray(1) : plain
    const secretKey =
      digits && digits.length >= 28 && digits.length <= 32 && concat([new Uint8Array(32 - digits.length), digits])
    plain?.fill(0)
    if (!secretKey || !secp256k1.utils.isValidSecretKey(secretKey))
      throw invalid('The password is right, but what the keystore holds is no secp256k1 key.')
    if (file.address) requireAddress(secretKey, `${file.address}`)
    return secretKey
  }
  throw invalid('The password is wrong, or the keystore\'s "ciphertext", "mac" or "kdfparams" is damaged.')
}

/**
 * Encrypts a secp256k1 key as a Web3 keystore of version 3, with geth's usual scrypt.
 * @throws `key/invalid`, `keystore/empty-password`
 */
export async function sealWeb3Keystore(secretKey: Uint8Array, password: string): Promise<string> {
  if (password === '') throw new RingsumError('keystore/empty-password', 'The password must not be empty.')
  if (password !== password.normalize('NFKC'))
    throw invalid('Wallets disagree on how to encode some characters of this password. Choose a plainer one.')
  if (!secp256k1.utils.isValidSecretKey(secretKey)) throw invalid('A Web3 keystore holds a secp256k1 key.')
  return `${JSON.stringify(await privToLegacyKeystore(secretKey, password))}\n`
}
