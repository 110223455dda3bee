// Which methods a request may run. Nodes read JSON in their own ways: Go takes `Method` for `method` and ignores what
// follows the first value, and others take the first of two equal members. So we look for every name in the text itself.

import { isCall } from '../../client/calls.js'
import { RingsumError } from '../../errors/index.js'
import { textOf } from '../../internal/bytes.js'
import { isJsonObject } from '../../internal/json.js'
import { orNothing } from '../../internal/or-nothing.js'
import { type HttpRequest, hasParentSegment, headerOf } from '../../net/http.js'
import { splitUrl } from '../http/route.js'

const NAMED = /"method"\s*:\s*(?="([^"]{0,128}))/gi
/** These change a node, or use its own keys or files. */
const ADMIN_METHODS = new RegExp(
  `^(${[
    '(admin|personal|miner|engine|clique|les|keystore|anvil|hardhat|evm)[_.]',
    'debug_(?!trace(Call|Transaction|Block(By|$))|getRaw|getBadBlocks|getModifiedAccounts|storageRangeAt|executionWitness)',
    'eth_(sign|sendTransaction$|submit(Work|Hashrate))',
    'parity_(set|add|remove|kill|new|export|drop)',
    '(dial|unsafe)_',
    '(setLogFilter|validatorExit|stop)$',
  ].join('|')})`,
  'i',
)
const ADMIN_PATHS = /(^|[/\\])((dial|unsafe)_|ext[/\\]+(admin|keystore)\b)/i
const MAX_SHOWN = 64
const [SPACE, OPENING_BRACKET, DELETE] = [0x20, 0x5b, 0x7f]

/** What a request, or a message on a WebSocket, asks a node to run. */
export interface Asked {
  /** Every JSON-RPC method that it names. */
  methods: string[]
  /** Decoded. It is `/` on a WebSocket. */
  path: string
}

export function methodsIn(text: string): string[] {
  // Without its zeros, UTF-16 reads as ASCII.
  const plain = text
    .replaceAll('\0', '')
    .replace(
      /\\u00([2-7][\da-f])/gi,
      (whole, hex) => /[\w.]/.exec(String.fromCharCode(Number(`0x${hex}`)))?.[0] ?? whole,
    )
  return Array.from(plain.matchAll(NAMED), ([, method = '']) => method)
}

const refused = (message: string): RingsumError => new RingsumError('gateway/method-refused', message)

/** `text` is the body, if it has been decoded already. @throws `gateway/method-refused` for a body that is compressed. */
export function askedIn({ url, headers, body }: HttpRequest, text = textOf(body)): Asked {
  if (body.length > 0 && !/^(identity)?$/i.test(headerOf(headers, 'content-encoding') ?? ''))
    throw refused('The methods in a compressed body cannot be checked. Send it as it is.')
  const [path, query] = splitUrl(url)
  return {
    methods: query ? [...methodsIn(text), ...new URLSearchParams(query).getAll('method')] : methodsIn(text),
    path: path.replace(/%[\da-f]{2}/gi, (escaped) => orNothing(() => decodeURIComponent(escaped)) ?? escaped),
  }
}

/** @throws `gateway/method-refused` */
export function refuseAdminMethods({ methods, path }: Asked): void {
  const name = methods.find((method) => ADMIN_METHODS.test(method)) ?? (ADMIN_PATHS.test(path) ? path : undefined)
  if (name !== undefined) throw refused(`"${name.slice(0, MAX_SHOWN)}" administers a node, and is not served here.`)
}

/** A pattern is a method or a path, and may end in `*`. @throws `gateway/method-refused` */
export function requireListed(patterns: readonly string[], { methods, path }: Asked): void {
  const isListed = (name: string): boolean =>
    patterns.some(
      (one) => one === name || (one.endsWith('*') && name.startsWith(one.slice(0, -1)) && !hasParentSegment(name)),
    )
  // CometBFT runs what the path names, whatever the body says.
  const name = (path === '/' && methods.length > 0 ? methods : [path, ...methods]).find((one) => !isListed(one))
  if (name !== undefined) throw refused(`This key may not call "${name.slice(0, MAX_SHOWN)}".`)
}

const methodOf = (call: unknown): string => (isCall(call) ? call.method : '')

/** The names under which a list's members are counted, or nothing if it is no batch of calls. */
export function callsIn(list: readonly unknown[]): string[] | undefined {
  const namesMethod = (member: unknown): boolean =>
    isJsonObject(member) && Object.keys(member).some((key) => /^method$/i.test(key))
  return list.some(namesMethod) ? list.map(methodOf) : undefined
}

/** The same for a body that we have not taken for a batch, as a node still may. */
export function callsInBody(body: Uint8Array): string[] | undefined {
  const isList = body.find((byte) => byte > SPACE && byte < DELETE) === OPENING_BRACKET
  const methods = isList ? methodsIn(textOf(body)) : []
  return methods.length > 0 ? methods : undefined
}

/** The rest of a path is most often an address or a hash, which would make a row of each request. */
export const nameOfPath = (url: string): string => /^(\/[^/?]*)(\/[a-z][a-z_.-]*(?=[/?]|$))?/i.exec(url)?.[0] ?? '/'
