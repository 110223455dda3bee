import { keccak_256 } from '@noble/hashes/sha3.js'
import { concat, utf8 } from '../internal/bytes.js'
import { uint64Field } from './message.js'

/** A tunnel, as BandChain knows it. Each text is hashed as it is, so letter case matters. */
export interface TunnelOriginator {
  /** BandChain's own chain id, such as `laozi-mainnet`. */
  sourceChainId: string
  tunnelId: bigint
  /** The name that the tunnel gives its chain, and not an EIP-155 number. */
  destinationChainId: string
  /** On EVM the consumer contract in EIP-55 form, on XRPL `<account>:<oracle id>`, and elsewhere the contract. */
  destinationContract: string
}

/** An account that asked BandChain for a signature by itself. */
export interface DirectOriginator {
  sourceChainId: string
  requester: string
  memo: string
}

/** Who asked for a signature. */
export type Originator = TunnelOriginator | DirectOriginator

const hashed = (text: string): Uint8Array => keccak_256(utf8(text))

/** An originator in BandChain's encoding. */
export function encodeOriginator(originator: Originator): Uint8Array {
  const source = hashed(originator.sourceChainId)
  if ('requester' in originator) {
    return concat([
      hashed('DirectOriginator').subarray(0, 4),
      source,
      hashed(originator.requester),
      hashed(originator.memo),
    ])
  }
  return concat([
    hashed('TunnelOriginator').subarray(0, 4),
    source,
    uint64Field('tunnelId', originator.tunnelId),
    hashed(originator.destinationChainId),
    hashed(originator.destinationContract),
  ])
}

/** The first 32 bytes of every message that is signed for this originator. */
export const hashOriginator = (originator: Originator): Uint8Array => keccak_256(encodeOriginator(originator))
