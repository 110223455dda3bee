import { once } from 'node:events'
import { connect } from 'node:http2'
import { BinaryReader, BinaryWriter, WireType } from '@bufbuild/protobuf/wire'
import { utf8 } from './bytes.js'

// Calls as Band's relayer does. It shares no schema with the server: a message is its values, from field 1 on.

export const GRPC = { ok: 0, invalid: 3, notFound: 5, denied: 7, internal: 13, unavailable: 14, unauthenticated: 16 }

function encode(message) {
  const writer = new BinaryWriter()
  Object.values(message).forEach((given, i) => {
    for (const value of [given ?? []].flat()) {
      if (typeof value === 'bigint') writer.tag(i + 1, WireType.Varint).uint64(BigInt.asUintN(64, value))
      else {
        const bytes = typeof value === 'string' ? utf8(value) : value instanceof Uint8Array ? value : encode(value)
        writer.tag(i + 1, WireType.LengthDelimited).bytes(bytes)
      }
    }
  })
  return writer.finish()
}

/** The values of one field. */
export function fieldIn(bytes, wanted = 1) {
  const [reader, values] = [new BinaryReader(bytes), []]
  while (reader.pos < reader.len) {
    const [number, type] = reader.tag()
    const value = type === WireType.Varint ? reader.uint32() : Uint8Array.from(reader.bytes())
    if (number === wanted) values.push(value)
  }
  return values
}

/** One gRPC call. `reply` is the first field of the answer, and `reason` the code of a refusal. */
export async function callFkms(url, method, request, metadata = {}) {
  const session = connect(url)
  try {
    const path = `/fkms.v1.FkmsService/${method}`
    const stream = session.request({
      ':method': 'POST',
      ':path': path,
      'content-type': 'application/grpc',
      te: 'trailers',
      ...metadata,
    })
    const [body, frame, chunks, headers] = [encode(request), Buffer.alloc(5), [], {}]
    frame.writeUInt32BE(body.length, 1)
    for (const event of ['response', 'trailers']) stream.on(event, (more) => Object.assign(headers, more))
    await once(stream.on('data', (chunk) => chunks.push(chunk)).end(Buffer.concat([frame, body])), 'close')
    const fields = fieldIn(Buffer.concat(chunks).subarray(5))
    const message = decodeURIComponent(headers['grpc-message'] ?? '')
    return { code: Number(headers['grpc-status']), reason: headers['ringsum-code'], message, reply: fields[0], fields }
  } finally {
    session.close()
  }
}
