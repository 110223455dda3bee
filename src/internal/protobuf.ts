import {
  create,
  type DescMessage,
  fromBinary,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from '@bufbuild/protobuf'
import type { Any } from '@bufbuild/protobuf/wkt'

export const encodeMessage = <D extends DescMessage>(schema: D, fields: MessageInitShape<D>): Uint8Array =>
  toBinary(schema, create(schema, fields), { writeUnknownFields: false })

/** Drops unknown fields, as Go does before it hashes a message. Gives `undefined` for bytes that do not decode. */
export function decodeMessage<D extends DescMessage>(schema: D, bytes: Uint8Array): MessageShape<D> | undefined {
  try {
    return fromBinary(schema, bytes, { readUnknownFields: false })
  } catch {
    return undefined
  }
}

/** Wraps a message as Cosmos does, whose type URLs have no host. */
export function packMessage<D extends DescMessage>(schema: D, fields: MessageInitShape<D>): Any {
  return { $typeName: 'google.protobuf.Any', typeUrl: `/${schema.typeName}`, value: encodeMessage(schema, fields) }
}

/** The message inside, if it is of this type. */
export function unpackMessage<D extends DescMessage>(schema: D, any: Any | undefined): MessageShape<D> | undefined {
  return any?.typeUrl === `/${schema.typeName}` ? decodeMessage(schema, any.value) : undefined
}
