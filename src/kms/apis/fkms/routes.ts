import { keccak_256 } from '@noble/hashes/sha3.js'
import { RingsumError } from '../../../errors/index.js'
import { bytesToHex, equalBytes } from '../../../internal/bytes.js'
import {
  decodeTssMessage,
  hashOriginator,
  type SignedTssMessage,
  type TunnelOriginator,
  type TunnelPacket,
} from '../../../tss/index.js'
import type { RecordUpdate } from '../../pipeline/records.js'
import { comparable, type FeedChain } from './chains.js'
import type { Term, Terms } from './order.js'

/** One tunnel whose packets a key may deliver, and on what terms. A term that a chain has and a route lacks refuses all. */
export interface FeedRoute extends Omit<TunnelOriginator, 'sourceChainId'> {
  /** Where the transaction goes. Default: `destinationContract`. On EVM it is the router, so give it. */
  contract?: string
  /** EVM's chain id in decimal, ICON's network id, Stellar's passphrase or Secret's chain id. */
  network?: string
  /** In wei, drops, ICON's steps, Flow's compute units, stroops or Secret's fee coin. */
  maxFee: bigint
  /** How far a packet's time may be from ours. */
  maxAgeSeconds: number
  /** On Soroban, the servers that may be asked for a simulation. */
  rpcUrls?: readonly string[]
  /** On Secret, the contract's hash, in hex. */
  codeHash?: string
  /** On Secret, the network's encryption key, in hex. */
  chainPubkey?: string
  /** On Secret. Default `uscrt`. */
  feeDenom?: string
}

const refused = (reason: string, field: string, problem: string): RingsumError =>
  new RingsumError(`feeds/refused-${reason}`, `${field} ${problem}.`, { details: { field } })

/** The route of the packet's tunnel, if the packet is fresh. */
export function routeFor(
  { field, value: packet }: Term<TunnelPacket>,
  routes: readonly FeedRoute[],
  sourceChainId: string,
  now: bigint,
): FeedRoute {
  const route = routes.find((one) => equalBytes(hashOriginator({ ...one, sourceChainId }), packet.originatorHash))
  if (!route)
    throw refused('tunnel', field, 'is the packet of another tunnel or destination than the routes of this key name')
  const age = Number(now - packet.createdAt)
  if (Math.abs(age) <= route.maxAgeSeconds) return route
  const when = age > 0 ? `${age} s old` : `${-age} s ahead of the signer's clock`
  throw refused('age', field, `is ${when}, and the route allows ${route.maxAgeSeconds}`)
}

const hrefOf = (url: string): string => (URL.canParse(url) ? new URL(url).href : url)

export function requireTerms(route: FeedRoute, terms: Terms): void {
  function expect(term: Term | undefined, wanted: string | undefined, normal = comparable): void {
    if (!term || (wanted !== undefined && normal(term.value) === normal(wanted))) return
    throw refused(
      'destination',
      term.field,
      wanted === undefined ? 'is not set by the route' : `is not the route's, ${wanted}`,
    )
  }
  expect(terms.contract, route.contract ?? route.destinationContract)
  expect(terms.network, route.network, String)
  expect(terms.codeHash, route.codeHash)
  expect(terms.chainPubkey, route.chainPubkey)
  expect(terms.feeDenom, route.feeDenom ?? 'uscrt', String)

  // A URL may hold a key, so neither the caller's nor the route's is repeated.
  const allowed = new Set(route.rpcUrls?.map(hrefOf))
  const stranger = terms.rpcUrls?.value.findIndex((url) => !allowed.has(hrefOf(url))) ?? -1
  if (stranger >= 0) throw refused('rpc-url', `${terms.rpcUrls?.field}[${stranger}]`, "is not one of the route's")
}

export function requireAffordable({ maxFee }: FeedRoute, fee: Term<bigint>): void {
  if (fee.value <= maxFee) return
  throw refused('fee', fee.field, `makes a fee of ${fee.value}, over the route's ceiling of ${maxFee}`)
}

/**
 * One record for each tunnel and kind of chain, whichever key signs, since a relayer shares a tunnel among its keys.
 * A packet is known by its body: BandChain signs one again after a failure, under a new header.
 */
export function sequenceRecord(chain: FeedChain, packet: TunnelPacket, signed: Term<SignedTssMessage>): RecordUpdate {
  const { sequence } = packet
  const record = `${sequence} ${bytesToHex(keccak_256(decodeTssMessage(signed.value.message).body))}`
  return {
    key: `feed/sequence/${chain}/${bytesToHex(packet.originatorHash)}`,
    update(current) {
      if (current === record) return undefined
      const last = BigInt(current?.split(' ')[0] ?? -1)
      if (sequence > last) return record
      const signedBefore = sequence === last ? 'another with that number' : `packet ${last}`
      throw refused('sequence', signed.field, `is packet ${sequence}, and ${signedBefore} has been signed`)
    },
  }
}
