import { sha3_256 } from '@noble/hashes/sha3.js'
import { RingsumError } from '../errors/index.js'
import type { SessionHeader } from '../gen/pocket/session_pb.js'
import { bytesToHex, concat, requireBytes, uint64Bytes, utf8, viewOf } from '../internal/bytes.js'
import { isAddress } from '../keys/address.js'

/** What a session's identity is drawn from. */
export interface SessionSeed {
  /** The hash of the session's first block, so a session is unknown until that block is. */
  blockHash: Uint8Array
  serviceId: string
  applicationAddress: string
  startHeight: bigint
}

function seedBytes({ blockHash, serviceId, applicationAddress, startHeight }: SessionSeed): Uint8Array {
  requireBytes('blockHash', blockHash)
  if (typeof serviceId !== 'string' || typeof applicationAddress !== 'string' || typeof startHeight !== 'bigint') {
    throw new RingsumError(
      'argument/invalid',
      'serviceId and applicationAddress must be strings, and startHeight a bigint.',
    )
  }
  return concat([blockHash, utf8(`.${serviceId}.${applicationAddress}.`), uint64Bytes(startHeight, true)])
}

/**
 * The id that the chain gives to a session: 64 hex digits.
 * @example
 * import { sessionId } from 'ringsum/session'
 *
 * const id = sessionId({ blockHash, serviceId: 'eth', applicationAddress, startHeight: 61n })
 */
export function sessionId(seed: SessionSeed): string {
  return bytesToHex(sha3_256(seedBytes(seed)))
}

/** A supplier's place in the draw for a session that has too many candidates. The lowest win. */
export function supplierRank(seed: SessionSeed, operatorAddress: string): bigint {
  return viewOf(sha3_256(concat([seedBytes(seed), utf8(`.${operatorAddress}`)]))).getBigInt64(0)
}

/** Whether the chain would take this as a service's id. */
export const isServiceId = (text: string): boolean => /^[\w-]{1,42}$/.test(text)

/** Whether a header is well formed. That does not make it the header of a real session. */
export function isValidSessionHeader(header: SessionHeader | undefined): header is SessionHeader {
  return (
    header !== undefined &&
    isAddress(header.applicationAddress) &&
    isServiceId(header.serviceId) &&
    header.sessionId !== '' &&
    header.sessionStartBlockHeight > 0n &&
    header.sessionStartBlockHeight < header.sessionEndBlockHeight
  )
}

/** Whether two headers agree in all five fields. */
export function isSameSession(a: SessionHeader, b: SessionHeader | undefined): boolean {
  return (
    a.sessionId === b?.sessionId &&
    a.applicationAddress === b.applicationAddress &&
    a.serviceId === b.serviceId &&
    a.sessionStartBlockHeight === b.sessionStartBlockHeight &&
    a.sessionEndBlockHeight === b.sessionEndBlockHeight
  )
}
