import { RingsumError } from '../errors/index.js'
import { equalBytes } from '../internal/bytes.js'
import { createLimiter } from '../internal/limiter.js'
import { EPOCH, readSignBytes } from './sign-bytes.js'
import {
  comparePositions,
  contended,
  describePosition,
  MAX_RACES,
  type SignPosition,
  type SignRecord,
  type SignState,
} from './sign-state.js'
import type { ConsensusSignature, ConsensusTime, PrivvalProtocol } from './types.js'

/** A vote or a proposal, as the guard sees it. */
export interface Ballot {
  position: SignPosition
  timestamp: ConsensusTime
  signBytesAt(timestamp: ConsensusTime): Uint8Array
}

export interface GuardOptions {
  record: SignRecord
  protocol: PrivvalProtocol
  sign(signBytes: Uint8Array): Promise<Uint8Array>
}

function regression(asked: SignPosition, last: SignPosition): RingsumError {
  const part = asked.height < last.height ? 'height' : asked.round < last.round ? 'round' : 'step'
  const message = `Asked to sign ${describePosition(asked)} after ${describePosition(last)}. The node is behind.`
  return new RingsumError(`privval/${part}-regression`, message, { details: { ...asked, lastHeight: last.height } })
}

/** The first signature again, if the ballot differs from what was signed in nothing but its time. */
function repeat(ballot: Ballot, { signed }: SignState, protocol: PrivvalProtocol): ConsensusSignature {
  const { seconds, nanos } = (signed && readSignBytes(signed.signBytes, protocol)?.timestamp) ?? EPOCH
  const timestamp = { seconds, nanos }
  if (signed && equalBytes(ballot.signBytesAt(timestamp), signed.signBytes))
    return { signature: signed.signature.slice(), timestamp }
  const what = signed ? 'Something else was' : 'Something that the record does not hold was'
  const message = `${what} already signed at ${describePosition(ballot.position)}. This could be a double sign.`
  throw new RingsumError('privval/double-sign', message, { details: { ...ballot.position } })
}

/** Gives at most one signature for each position, in rising order, among all who share the record. */
export function createGuard({ record, protocol, sign }: GuardOptions): (ballot: Ballot) => Promise<ConsensusSignature> {
  const oneAtATime = createLimiter(1)

  async function decide(ballot: Ballot, last: SignState): Promise<{ answer: ConsensusSignature; next: SignState }> {
    const { position, timestamp } = ballot
    const signBytes = ballot.signBytesAt(timestamp)
    const order = comparePositions(position, last)
    if (order < 0) throw regression(position, last)
    if (order === 0) return { answer: repeat(ballot, last, protocol), next: last }
    const signature = await sign(signBytes)
    const signed = { signBytes, signature: Uint8Array.from(signature) }
    return { answer: { signature, timestamp }, next: { ...position, signed } }
  }

  return (ballot) =>
    oneAtATime(async () => {
      for (let race = 0; race < MAX_RACES; race++) {
        const last = await record.read()
        const { answer, next } = await decide(ballot, last)
        // A signature leaves only once the record holds it, so one that loses a race or meets a crash never existed.
        // A repeat is stored too: what a store shows may not be durable yet.
        if (await record.replace(last, next)) return answer
      }
      throw contended()
    })
}
