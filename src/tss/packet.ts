import { numberToBytesBE } from '@noble/curves/utils.js'
import { RingsumError } from '../errors/index.js'
import { requireBigInt } from '../internal/arguments.js'
import { bytesToBigInt, concat, textOf, utf8 } from '../internal/bytes.js'
import { decodeTssMessage, encodeTssMessage, malformed, type TssMessage } from './message.js'
import { priceToTick, tickToPrice } from './ticks.js'

// The body is Ethereum's ABI encoding of one tuple: (uint64 sequence, (bytes32 id, uint64 value)[], int64 createdAt).

const WORD = 32
const HEAD_WORDS = 5
const TUPLE_OFFSET = 0x20n
const SIGNALS_OFFSET = 0x60n
const MAX_UINT64 = 0xffff_ffff_ffff_ffffn
const MAX_INT64 = 0x7fff_ffff_ffff_ffffn

/** How a packet writes its prices. */
export type PriceEncoder = 'FixedPointABI' | 'TickABI'

/** One price. */
export interface PriceSignal {
  /** Such as `CS:BTC-USD`. */
  id: string
  /** With 9 decimals, in either encoding. Zero means that there is no price. */
  price: bigint
}

/** What a tunnel delivers. */
export interface PacketContent {
  /** Counts the packets of one tunnel. */
  sequence: bigint
  /** Unix seconds. */
  createdAt: bigint
  signals: readonly PriceSignal[]
}

/** A tunnel's packet, with the header of the message that carried it. */
export interface TunnelPacket extends PacketContent, Pick<TssMessage, 'originatorHash' | 'signedAt' | 'signingId'> {
  encoder: PriceEncoder
}

/**
 * Reads the prices in a signed message. It does not check the signature: `verifyTss` does.
 * @throws `tss/not-a-packet` for another route or encoder, `tss/malformed`, `tss/tick-out-of-range`
 * @example
 * import { decodeTunnelPacket } from 'ringsum/tss'
 *
 * const { sequence, signals } = decodeTunnelPacket(message)
 */
export function decodeTunnelPacket(message: Uint8Array): TunnelPacket {
  const { route, encoder, body, ...header } = decodeTssMessage(message)
  if (route !== 'tunnel' || (encoder !== 'FixedPointABI' && encoder !== 'TickABI')) {
    // Any account can have prices signed on the feeds route, so only a tunnel's say where they belong.
    const problem = `The message is not a tunnel packet: its route is ${route}, and its encoder ${encoder}.`
    throw new RingsumError('tss/not-a-packet', problem, { details: { route, encoder } })
  }
  const word = (index: number): Uint8Array => body.subarray(index * WORD, (index + 1) * WORD)
  function number(name: string, index: number, most: bigint): bigint {
    const value = bytesToBigInt(word(index))
    if (value > most) throw malformed(`The packet's ${name} is out of range.`)
    return value
  }

  const count = Number(bytesToBigInt(word(4)))
  const hasOffsets = bytesToBigInt(word(0)) === TUPLE_OFFSET && bytesToBigInt(word(2)) === SIGNALS_OFFSET
  if (!hasOffsets || body.length !== (HEAD_WORDS + 2 * count) * WORD) {
    throw malformed('The body is not the ABI encoding of a tunnel packet.')
  }
  const signals = Array.from({ length: count }, (_, i): PriceSignal => {
    const value = number('price', HEAD_WORDS + 2 * i + 1, MAX_UINT64)
    return {
      id: textOf(word(HEAD_WORDS + 2 * i)).replace(/^\0+/, ''),
      price: encoder === 'TickABI' && value > 0n ? tickToPrice(value) : value,
    }
  })
  const [sequence, createdAt] = [number('sequence', 1, MAX_UINT64), number('time', 3, MAX_INT64)]
  return { ...header, encoder, sequence, createdAt, signals }
}

function numberWord(name: string, value: bigint, most = MAX_UINT64): Uint8Array {
  requireBigInt(name, value, 0n, most)
  return numberToBytesBE(value, WORD)
}

function idWord(id: string): Uint8Array {
  const bytes = utf8(id)
  if (bytes.length > WORD) throw new RingsumError('argument/invalid', `The signal id ${id} is over ${WORD} bytes.`)
  return concat([new Uint8Array(WORD - bytes.length), bytes])
}

/**
 * The message that a group signs for a packet. With `TickABI`, each price is rounded down to its tick.
 * @throws `argument/invalid`
 */
export function encodeTunnelPacket(packet: TunnelPacket): Uint8Array {
  const { encoder, sequence, createdAt, signals } = packet
  const body = concat([
    numberWord('offset', TUPLE_OFFSET),
    numberWord('sequence', sequence),
    numberWord('offset', SIGNALS_OFFSET),
    numberWord('createdAt', createdAt, MAX_INT64),
    numberWord('count', BigInt(signals.length)),
    ...signals.flatMap(({ id, price }) => [
      idWord(id),
      numberWord('price', encoder === 'TickABI' && price !== 0n ? priceToTick(price) : price),
    ]),
  ])
  return encodeTssMessage({ ...packet, route: 'tunnel', body })
}
