import { base64 } from '@scure/base'
import { messageOf, RingsumError } from '../errors/index.js'
import { BlockIDSchema } from '../gen/tendermint/privval_pb.js'
import { concat, hexToBytes, NO_BYTES, upperHex } from '../internal/bytes.js'
import { decodeMessage } from '../internal/protobuf.js'
import { blockIdOf, isHeight, isRound, readSignBytes } from './sign-bytes.js'
import { comparePositions, NEVER_SIGNED, type SignState, STEPS } from './sign-state.js'
import type { BlockId } from './types.js'

/**
 * Whose state file it is. `horcrux` is the format of its threshold mode, and of Tendermint before 0.34: CometBFT's,
 * with the round in quotes. `horcrux-single` is that of its single signer: CometBFT's, with the sign bytes in base64.
 */
export type SignStateFormat = 'cometbft' | 'tmkms' | 'horcrux' | 'horcrux-single'

type Json = Record<string, unknown>

export const objectOf = (value: unknown): Json => (typeof value === 'object' && value ? (value as Json) : {})

function wholeNumber(json: Json, field: string): bigint {
  const value = json[field]
  if (typeof value === 'string' ? /^\d{1,19}$/.test(value) : Number.isSafeInteger(value)) return BigInt(value as string)
  throw new Error(`its "${field}" is missing or is not a whole number`)
}

function bytesIn(json: Json, field: string, decode: (text: string) => Uint8Array): Uint8Array {
  try {
    return decode((json[field] ?? '') as string)
  } catch {
    throw new Error(`its "${field}" cannot be decoded`)
  }
}

const fromHex = (text: string): Uint8Array => hexToBytes(text.replace(/^0x/i, ''))

function readBlockId(value: unknown): BlockId | null {
  if (value === null) return null
  const json = objectOf(value)
  const parts = objectOf(json.parts ?? json.part_set_header)
  const total = parts.total === undefined ? 0 : Number(wholeNumber(parts, 'total'))
  return { hash: bytesIn(json, 'hash', fromHex), partSetHeader: { total, hash: bytesIn(parts, 'hash', fromHex) } }
}

function writeBlockId(blockId: BlockId | null): Json | null {
  if (!blockId) return null
  const { total, hash } = blockId.partSetHeader
  return { hash: upperHex(blockId.hash), parts: { total, hash: upperHex(hash) } }
}

/**
 * tmkms's format names the block already, and a record that repeats its two hashes does not fit a sector. So we store
 * the three pieces of the sign bytes around them.
 */
function piecesAround({ hash, partSetHeader }: BlockId, signBytes: Uint8Array): string[] | undefined {
  const hex = upperHex(signBytes)
  const first = hex.indexOf(upperHex(hash)) / 2
  const second = hex.indexOf(upperHex(partSetHeader.hash), 2 * (first + hash.length)) / 2
  if (!Number.isInteger(first) || !Number.isInteger(second)) return undefined
  return [
    signBytes.subarray(0, first),
    signBytes.subarray(first + hash.length, second),
    signBytes.subarray(second + partSetHeader.hash.length),
  ].map((piece) => base64.encode(piece))
}

function signBytesIn(json: Json, format: SignStateFormat): Uint8Array {
  if (format === 'horcrux-single') return bytesIn(json, 'signbytes', base64.decode)
  const blockId = json.signbytes_around !== undefined && readBlockId(json.block_id)
  if (!blockId) return bytesIn(json, 'signbytes', fromHex)
  return bytesIn(json, 'signbytes_around', (text) => {
    const [head = NO_BYTES, middle = NO_BYTES, tail = NO_BYTES] = text.split(' ').map((piece) => base64.decode(piece))
    return concat([head, blockId.hash, middle, blockId.partSetHeader.hash, tail])
  })
}

function formatOf(json: Json): SignStateFormat {
  if ('block_id' in json) return 'tmkms'
  if (typeof json.round === 'string') return 'horcrux'
  // Sign bytes begin with their length and the tag 08, which in base64 always takes a letter that hex lacks.
  return /^.{2}g|^.{3}I/.test(`${json.signbytes ?? ''}`) ? 'horcrux-single' : 'cometbft'
}

export function signStateOf(json: Json, format: SignStateFormat): SignState {
  if (json.version !== undefined && json.version !== 1) throw new Error('it was written by a later release')
  const state: SignState = {
    height: wholeNumber(json, 'height'),
    round: Number(wholeNumber(json, 'round')),
    step: Number(wholeNumber(json, 'step')),
  }
  const isTmkms = format === 'tmkms'
  if (!isHeight(state.height) || !isRound(state.round) || state.step < 0 || state.step > (isTmkms ? 2 : 3))
    throw new Error('its height, round or step is out of range')
  if (comparePositions(state, NEVER_SIGNED) === 0) return state
  // tmkms counts steps from 0.
  if (isTmkms) state.step++
  const signBytes = signBytesIn(json, format)
  const signature = bytesIn(json, 'signature', base64.decode)
  if (signBytes.length > 0 && signature.length > 0) return { ...state, signed: { signBytes, signature } }
  const blockId = isTmkms ? json.block_id : json.tmkms_block_id
  return blockId === undefined ? state : { ...state, blockId: readBlockId(blockId) }
}

/**
 * Reads the state file of CometBFT, Tendermint, tmkms or Horcrux, and says whose it is.
 * @throws `sign-state/damaged`
 */
export function parseSignState(text: string): { state: SignState; format: SignStateFormat } {
  try {
    if (text.trim() === '') throw new Error('it is empty')
    const json = objectOf(JSON.parse(text.replace(/^\uFEFF/, '')))
    const format = formatOf(json)
    return { state: signStateOf(json, format), format }
  } catch (error) {
    // JSON's own message quotes the text, and a key file may have been given by mistake.
    const reason = error instanceof SyntaxError ? 'it is not JSON' : messageOf(error)
    throw new RingsumError('sign-state/damaged', `This is no sign state: ${reason}.`, { details: { reason } })
  }
}

function signedBlockOf({ signed, blockId }: SignState): BlockId | null | undefined {
  const fields = signed && readSignBytes(signed.signBytes)
  if (!fields) return blockId
  const message = decodeMessage(BlockIDSchema, fields.blockId)
  return message && (blockIdOf(message) ?? null)
}

function signedFields({ signed }: SignState, format: SignStateFormat, named?: BlockId | null): Json {
  if (!signed) return {}
  const signature = base64.encode(signed.signature)
  const pieces = named && piecesAround(named, signed.signBytes)
  if (pieces) return { signature, signbytes_around: pieces.join(' ') }
  return { signature, signbytes: (format === 'horcrux-single' ? base64.encode : upperHex)(signed.signBytes) }
}

function tmkmsFields(state: SignState): Json {
  const { height, round, step } = state
  const at = (round: number, step: number, blockId: BlockId | null): Json => ({
    height: `${height}`,
    round: `${round}`,
    step,
    block_id: writeBlockId(blockId),
  })
  const blockId = signedBlockOf(state)
  if (step === 0) return at(round, 0, null)
  // tmkms ignores the two fields that it lacks.
  if (blockId !== undefined) return { ...at(round, step - 1, blockId), ...signedFields(state, 'tmkms', blockId) }
  // tmkms would sign its last position again for the block that it names. With the block unknown, name the next one.
  return step === STEPS.precommit ? at(round + 1, 0, null) : at(round, step, null)
}

/** Writes a state as one line of JSON, from which the program that `format` names signs nothing in conflict with it. */
export function formatSignState(state: SignState, format: SignStateFormat = 'cometbft'): string {
  if (format === 'tmkms') return JSON.stringify(tmkmsFields(state))
  const { height, round, step, blockId } = state
  return JSON.stringify({
    height: `${height}`,
    round: format === 'horcrux' ? `${round}` : round,
    step,
    ...signedFields(state, format),
    ...(blockId === undefined ? {} : { tmkms_block_id: writeBlockId(blockId) }),
  })
}
