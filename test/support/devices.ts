import { createPrivateKey, createPublicKey, sign } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { jsonResponse, textResponse } from 'ringsum/net'
import { listen, toNodeHandler } from 'ringsum/net/node'

// Stand-ins for the devices that have no emulator, written from their documented protocols.

const hex = (text) => Buffer.from(text, 'hex')
const ed25519Key = (seed) =>
  createPrivateKey({
    key: Buffer.concat([hex('302e020100300506032b657004220420'), seed]),
    format: 'der',
    type: 'pkcs8',
  })

/** Fortanix DSM, with keys by name or id: `{ curve, secretKey }`. `alter` may change each signature before it is sent. */
export async function startFortanix(keys, { apiKey = 'dGVzdDp0ZXN0', alter = (signature) => signature } = {}) {
  const state = { isDown: false }
  const spkiOf = ({ curve, secretKey }) =>
    curve === 'ed25519'
      ? createPublicKey(ed25519Key(secretKey)).export({ type: 'spki', format: 'der' })
      : Buffer.concat([hex('3056301006072a8648ce3d020106052b8104000a034200'), secp256k1.getPublicKey(secretKey, false)])

  async function handle({ url, headers, body }) {
    if (state.isDown) return textResponse(503, 'down')
    if (new Headers(headers).get('authorization') !== `Basic ${apiKey}`) return textResponse(401, 'invalid credentials')
    const request = JSON.parse(Buffer.from(body).toString())
    const { kid, name } = request.key ?? request
    const key = keys[kid ?? name]
    if (!key) return textResponse(404, 'sobject does not exist')
    if (url === '/crypto/v1/keys/info') return jsonResponse(200, { pub_key: spkiOf(key).toString('base64') })
    const isEd25519 = key.curve === 'ed25519'
    if (key.mayOnlyVerify) return textResponse(403, 'the operation is not allowed on this object')
    if ('hash' in request === 'data' in request) return textResponse(400, 'exactly one of hash and data is required')
    if (request.hash && (isEd25519 || Buffer.from(request.hash, 'base64').length !== 32))
      return textResponse(400, 'the hash does not fit the key or its algorithm')
    if (url !== '/crypto/v1/sign' || request.hash_alg !== (isEd25519 ? 'SHA512' : 'SHA256'))
      return textResponse(400, 'bad')
    const input = Buffer.from(request.hash ?? request.data, 'base64')
    const signature = isEd25519
      ? sign(null, input, ed25519Key(key.secretKey))
      : secp256k1.sign(input, key.secretKey, { prehash: !request.hash, lowS: false, format: 'der' })
    return jsonResponse(200, { signature: Buffer.from(alter(signature)).toString('base64') })
  }
  const listener = await listen({ handler: toNodeHandler(handle, { maxBodyBytes: 2 ** 20 }) })
  return { endpoint: listener.url, apiKey, state, [Symbol.asyncDispose]: () => listener.close() }
}

/**
 * A Ledger with the Tendermint validator app open. Like the app, it signs only a vote or a proposal of a round up to
 * 255, and only one that comes after the last. It stands alone, since its source is also written to a file.
 */
export function ledgerApp(seed) {
  const crypto = process.getBuiltinModule('node:crypto')
  const der = Buffer.concat([Buffer.from('302e020100300506032b657004220420', 'hex'), Buffer.from(seed)])
  const key = crypto.createPrivateKey({ key: der, format: 'der', type: 'pkcs8' })
  const ok = (data = []) => Buffer.from([...data, 0x90, 0x00])
  const steps = { 32: 1n, 1: 2n, 2: 3n }
  let chunks = []
  let last = -1n

  /** The height, round and step as one number. */
  function positionIn(message) {
    const [length, start] = message[0] < 0x80 ? [message[0], 1] : [message[0] - 0x80 + message[1] * 0x80, 2]
    const body = message.subarray(start)
    if (length !== body.length || body[0] !== 0x08 || !steps[body[1]] || body[2] !== 0x11) return undefined
    const round = body[11] === 0x19 ? body.readBigUInt64LE(12) : 0n
    return round > 255n ? undefined : (body.readBigUInt64LE(3) * 256n + round) * 4n + steps[body[1]]
  }
  return {
    async exchange([cla, instruction, index, count, length, ...data]) {
      if (cla !== 0x56 || length !== data.length || length > 250) return Buffer.from([0x6e, 0x00])
      if (instruction === 1)
        return ok(crypto.createPublicKey(key).export({ type: 'spki', format: 'der' }).subarray(-32))
      if (index === 1) chunks = []
      if (instruction !== 2 || chunks.push(data) !== index) return Buffer.from([0x69, 0x84])
      if (index < count) return ok()
      const message = Buffer.from(chunks.flat())
      const position = positionIn(message)
      if (position === undefined) return Buffer.from([0x69, 0x84])
      if (position <= last) return Buffer.from([0x69, 0x85])
      last = position
      return ok(crypto.sign(null, message, key))
    },
    async close() {},
  }
}

/** Puts {@link ledgerApp} in the place of Ledger's USB package, for a command run with the environment that it gives. */
export function plugInLedger(folder, seed) {
  const path = join(folder, 'usb/@ledgerhq/hw-transport-node-hid-noevents')
  mkdirSync(path, { recursive: true })
  writeFileSync(join(path, 'index.js'), `exports.default = { open: async () => (${ledgerApp})([${[...seed]}]) }`)
  return { NODE_PATH: join(folder, 'usb') }
}
