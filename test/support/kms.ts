import { MemoryLevel } from 'memory-level'
import { createEd25519Signer, createSecp256k1Signer, createSignerClient } from 'ringsum/keys'
import { createKms, ethereumRpcApi, hashSignerApi, locksignApi, openSignerState, signerApi } from 'ringsum/kms'
import { createSignerHandler } from 'ringsum/kms/node'
import { listen } from 'ringsum/net/node'
import { parsePolicy } from 'ringsum/policy'
import { privateKeyToAccount } from 'viem/accounts'
import { manualClock } from './clock.js'

export const secretOf = (byte) => new Uint8Array(32).fill(byte)
export const walletOf = (byte) => privateKeyToAccount(`0x${Buffer.from(secretOf(byte)).toString('hex')}`)

/** The same key as the signer's `hot`, in viem. */
export const hot = walletOf(1)
export const [ALICE, MALLORY, TOKEN] = ['a1', 'ba', '70'].map((byte) => `0x${byte.repeat(20)}` as const)

export const keyOf = (id, purpose, byte, curve = 'secp256k1') => ({
  id,
  purpose,
  signer: (curve === 'ed25519' ? createEd25519Signer : createSecp256k1Signer)({ secretKey: secretOf(byte) }),
})

export const policyOf = (rules, globalRules = [], id = 'hot') =>
  parsePolicy(
    JSON.stringify({
      version: 1,
      global_rules: globalRules.map((rule) => ({ id: rule.type, ...rule })),
      key_policies: { [id]: { rules: rules.map((rule) => ({ id: rule.type, ...rule })) } },
    }),
  )

/** A whole transaction from `hot`, as JSON-RPC has it. */
export const transfer = (fields = {}) => ({
  ...{ from: hot.address, to: ALICE, chainId: 1, nonce: 0, gas: 21_000, maxFeePerGas: 10, maxPriorityFeePerGas: 1 },
  ...fields,
})

/** Limits count only the largest transaction of a nonce, so each of `verdict`'s has its own unless it is given one. */
let nonces = 0

export const jsonRpcAt =
  (url) =>
  async (method, params, headers = {}) => {
    const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params })
    const response = await fetch(url, { method: 'POST', headers, body })
    return { status: response.status, ...(await response.json()) }
  }

/** A signer in this process, with the keys `hot`, `sol`, `raw` and `relay`, and an audit log in memory. */
export async function startKms({ ethereum = {}, solana = {}, browsers = {}, moreApis = () => [], ...options } = {}) {
  const [clock, audited] = [manualClock(), []]
  const state = options.state ?? (await openSignerState(new MemoryLevel()))
  const keys = [
    keyOf('hot', 'wallet', 1),
    keyOf('sol', 'wallet', 2, 'ed25519'),
    keyOf('raw', 'raw', 3),
    keyOf('relay', 'relay', 4),
  ]
  const audit = { append: async (entry) => void audited.push(entry) }
  const kms = await createKms({ keys, clock, audit, ...options, state })
  const hashApis = options.keys ? [] : [hashSignerApi(kms, { keyId: 'raw' })]
  const apis = [
    signerApi(kms, solana),
    locksignApi(kms, solana),
    ethereumRpcApi(kms, ethereum),
    ...hashApis,
    ...moreApis(kms, state),
  ]
  const listener = await listen({ handler: createSignerHandler({ kms, apis, ...browsers }) })
  const { url } = listener
  const rpc = jsonRpcAt(url)
  return {
    ...{ kms, state, clock, audited, url, rpc },
    client: createSignerClient({ url }),
    /** `signed`, or else the refusal's words. */
    async verdict(fields, headers = {}) {
      const { result, error } = await rpc('eth_signTransaction', [transfer({ nonce: nonces++, ...fields })], headers)
      return result ? 'signed' : (error.message ?? error)
    },
    /** One call by Connect's JSON. */
    async call(path, request, headers = {}) {
      const init = { method: 'POST', headers: { 'content-type': 'application/json', ...headers } }
      const response = await fetch(`${url}/${path}`, { ...init, body: JSON.stringify(request) })
      return { ...(await response.json()), reason: response.headers.get('ringsum-code') ?? undefined }
    },
    async [Symbol.asyncDispose]() {
      await listener.close()
      await kms.close()
    },
  }
}

/** The four headers of a request that `account` signs, made as the hash signer's clients make them. */
export async function signedHeaders(
  account,
  body,
  { timestamp = Math.floor(Date.now() / 1000), nonce = crypto.randomUUID() } = {},
) {
  const hash = Buffer.from(await crypto.subtle.digest('SHA-256', Buffer.from(body))).toString('hex')
  const signature = await account.signMessage({ message: `${timestamp}|${nonce}|0x${hash}` })
  return { 'X-Client-Id': account.address, 'X-Timestamp': `${timestamp}`, 'X-Nonce': nonce, 'X-Signature': signature }
}
