// The outermost layer of a message. Tendermint 0.31 has a type prefix where later versions have a oneof.
import { create, type MessageInitShape } from '@bufbuild/protobuf'
import { RingsumError } from '../errors/index.js'
import {
  AminoPubKeyResponseSchema,
  type Message,
  MessageSchema,
  type PubKeyResponse,
} from '../gen/tendermint/privval_pb.js'
import { bytesToHex, concat, hexToBytes, NO_BYTES } from '../internal/bytes.js'
import { decodeMessage, encodeMessage } from '../internal/protobuf.js'
import { delimit, undelimit } from './delimited.js'
import type { PrivvalProtocol } from './types.js'

export type Body = Message['sum']
export type BodyInit = NonNullable<Exclude<MessageInitShape<typeof MessageSchema>, Message>['sum']>

/** The amino prefixes of the messages that are fields 1 to 8 of `Message`. Their bodies are laid out alike. */
const AMINO_TYPES = ['cb94d620', '170ed57c', 'f3f41204', 'b248a616', 'bde498e2', '4a04fb87', '1badb60d', 'a29a031a']

/** Each is a type prefix, then the key's length. */
export const AMINO_KEYS: Readonly<Record<string, string>> = { ed25519: '1624de6420', secp256k1: 'eb5ae98721' }

function encodeAminoKey({ pubKeyType, pubKeyBytes, error }: PubKeyResponse): Uint8Array {
  const prefixedKey = concat([hexToBytes(AMINO_KEYS[pubKeyType] ?? ''), pubKeyBytes])
  return encodeMessage(AminoPubKeyResponseSchema, { prefixedKey, error })
}

function decodeAminoKey(bytes: Uint8Array): Body {
  const { prefixedKey = NO_BYTES, error } = decodeMessage(AminoPubKeyResponseSchema, bytes) ?? {}
  const prefix = bytesToHex(prefixedKey.subarray(0, 5))
  const pubKeyType = Object.keys(AMINO_KEYS).find((curve) => AMINO_KEYS[curve] === prefix)
  const value = { pubKeyType, pubKeyBytes: prefixedKey.subarray(5), error }
  return create(MessageSchema, { sum: { case: 'pubKeyResponse', value } }).sum
}

export function encodeEnvelope(sum: BodyInit, protocol: PrivvalProtocol): Uint8Array {
  const message = create(MessageSchema, { sum })
  const bytes = encodeMessage(MessageSchema, message)
  if (protocol === 'protobuf') return bytes
  const prefix = AMINO_TYPES[((bytes[0] ?? 0) >> 3) - 1]
  if (!prefix) throw new RingsumError('privval/unsupported', 'Tendermint 0.31 has no such message.')
  const body = message.sum.case === 'pubKeyResponse' ? encodeAminoKey(message.sum.value) : undelimit(bytes.subarray(1))
  return concat([hexToBytes(prefix), body ?? NO_BYTES])
}

/** A message of a type that we do not know, or that does not decode, has no `case`. */
export function decodeEnvelope(bytes: Uint8Array, protocol: PrivvalProtocol): Body {
  if (protocol === 'protobuf') return decodeMessage(MessageSchema, bytes)?.sum ?? { case: undefined }
  const field = AMINO_TYPES.indexOf(bytesToHex(bytes.subarray(0, 4))) + 1
  if (field === 0) return { case: undefined }
  if (field === 2) return decodeAminoKey(bytes.subarray(4))
  return decodeEnvelope(concat([[(field << 3) | 2], delimit(bytes.subarray(4))]), 'protobuf')
}
