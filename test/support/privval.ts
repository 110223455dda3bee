import { createPublicKey, verify } from 'node:crypto'
import { join } from 'node:path'
import { consensusKeyOf, createPrivvalHandler, createValidator, NEVER_SIGNED, voteSignBytes } from 'ringsum/privval'
import { createSignerClient, dialNode, listenForSigner } from 'ringsum/privval/node'
import { seeded } from './bytes.js'

export const chainId = 'test-chain'
export const timeAt = (seconds) => ({ seconds: BigInt(seconds), nanos: 5 })
export const block = (name) => ({ hash: seeded(name), partSetHeader: { total: 1, hash: seeded(name, 'parts') } })

const ballot = (height) => ({ height: BigInt(height), round: 0, blockId: block('a'), timestamp: timeAt(1000) })
export const prevote = (height, changes = {}) => ({ type: 'prevote', ...ballot(height), ...changes })
export const precommit = (height, changes = {}) => ({ type: 'precommit', ...ballot(height), ...changes })
export const proposal = (height, changes = {}) => ({ polRound: -1, ...ballot(height), ...changes })

export const filesIn = (folder) => ({ keyFile: join(folder, 'key.json'), stateFile: join(folder, 'state.json') })

/** By OpenSSL, so that a test does not take our word for it. */
export function isSignedBy(publicKey, signBytes, signature) {
  const key = { kty: 'OKP', crv: 'Ed25519', x: Buffer.from(publicKey).toString('base64url') }
  return verify(null, signBytes, createPublicKey({ key, format: 'jwk' }), signature)
}

export const isVoteSignedBy = (publicKey, vote, { signature, timestamp }, options = { chainId }) =>
  isSignedBy(publicKey, voteSignBytes({ ...vote, timestamp }, options), signature)

export function memoryRecord(state = NEVER_SIGNED) {
  return {
    read: async () => state,
    async replace(expected, next) {
      if (expected !== state) return false
      state = next
      return true
    },
    async close() {},
  }
}

export const testKey = consensusKeyOf({ curve: 'ed25519', secretKey: seeded('validator') })
export const validatorWith = (options = {}) =>
  createValidator({ chainId, ...testKey, record: memoryRecord(), ...options })

/** The node's side, with a client that waits out a slow machine. */
export async function fakeNode({ chain = chainId, retries = 0, ...options } = {}) {
  const listener = await listenForSigner({ address: 'tcp://127.0.0.1:0', timeoutMs: 30_000, pingMs: 200, ...options })
  const client = createSignerClient({ listener, chainId: chain, retries })
  return { ...client, listener, address: listener.address, [Symbol.asyncDispose]: listener.close }
}

export function dial(address, { validator = validatorWith(), ...options } = {}) {
  const link = dialNode({ address, handler: createPrivvalHandler(validator), redialMs: 20, ...options })
  return Object.assign(link, { [Symbol.asyncDispose]: link.close })
}
