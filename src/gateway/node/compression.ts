import { promisify } from 'node:util'
import { brotliCompress, constants, gzip } from 'node:zlib'
import { type HeaderList, type HttpResponse, headerOf } from '../../net/http.js'

/** A smaller body fits in one packet as it is. */
const MIN_BYTES = 1400
const COMPRESSIBLE = /^\s*(text\/|application\/([\w.-]+\+)?(json|xml)\b)/i

/** The fastest settings, which on the hex of a chain's replies save nearly as much as the slowest. */
const ENCODERS: Readonly<Record<string, (body: Uint8Array) => Promise<Uint8Array>>> = {
  gzip: (body) => promisify(gzip)(body, { level: 1 }),
  br: (body) => promisify(brotliCompress)(body, { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } }),
}

function encodingFor(accepted: string): string | undefined {
  const weights = new Map(
    accepted.split(',').map((item) => {
      const [name, weight = '1'] = item.toLowerCase().replaceAll(' ', '').split(';q=')
      return [name, Number(weight)]
    }),
  )
  const weightOf = (name: string): number => weights.get(name) ?? weights.get('*') ?? 0
  return Object.keys(ENCODERS)
    .filter((name) => weightOf(name) > 0)
    .sort((a, b) => weightOf(b) - weightOf(a))[0]
}

/** Compresses a reply for a caller that asks. A range or an ETag refers to the bytes as they are, so those are left. */
export async function compressed<Reply extends HttpResponse>(reply: Reply, asked: HeaderList): Promise<Reply> {
  const { headers, body } = reply
  if (body.length < MIN_BYTES || !COMPRESSIBLE.test(headerOf(headers, 'content-type') ?? '')) return reply
  const isFixed = ['content-encoding', 'content-range', 'etag'].some((name) => headerOf(headers, name))
  if (isFixed || /no-transform/i.test(headerOf(headers, 'cache-control') ?? '')) return reply
  const varied: HeaderList = [...headers, ['vary', 'Accept-Encoding']]
  const encoding = encodingFor(headerOf(asked, 'accept-encoding') ?? '')
  const encode = encoding && ENCODERS[encoding]
  if (!encode) return { ...reply, headers: varied }
  return { ...reply, headers: [...varied, ['content-encoding', encoding]], body: await encode(body) }
}
