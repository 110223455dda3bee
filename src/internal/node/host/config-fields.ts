import * as z from 'zod'

// The kinds of value in our peers' files. Each reads the text that was typed.

/** A field that `read` turns into a value, or else refuses by saying what it must be. */
export function field<T>(expected: string, read: (text: string) => T | undefined): z.ZodType<T, string> {
  return z.string().transform((typed, context) => {
    const value = read(typed.trim())
    if (value === undefined) context.addIssue({ code: 'custom', message: `must be ${expected}` })
    return value ?? z.NEVER
  })
}

export const name = field('a name', (text) => text || undefined)

export const flag = field(
  'true or false',
  (text) => /^(true|yes|on)$/i.test(text) || (/^(false|no|off)$/i.test(text) ? false : undefined),
)

export const wholeNumber = field('a whole number below a million', (text) =>
  /^\d{1,6}$/.test(text) ? Number(text) : undefined,
)

export const amount = field('a number', (text) => (/^[-+]?\d{1,15}(\.\d+)?$/.test(text) ? Number(text) : undefined))

/** One of some words, in any letter case. */
export const oneOf = <const Word extends string>(...words: Word[]): z.ZodType<Word, string> =>
  field(words.length > 2 ? `one of ${words.join(', ')}` : words.join(' or '), (text) =>
    words.find((word) => word.toLowerCase() === text.toLowerCase()),
  ).meta({ examples: words })

/** Sections of several kinds, which `key` tells apart in any letter case. */
export function kindsBy<T>(key: string, kinds: z.ZodType<T>): z.ZodType<T> {
  return z.preprocess((given) => {
    // In place, since the loader takes unknown keys out of this very object.
    const section = Object(given)
    if (typeof section[key] === 'string') section[key] = section[key].trim().toLowerCase()
    return given
  }, kinds)
}

export const evmAddress = field('an Ethereum address of 40 hex digits', (text) =>
  /^(0x)?[0-9a-f]{40}$/i.test(text) ? `0x${text.slice(-40)}` : undefined,
)

/** Refuses a list in which two entries have the same value for a key. */
export const distinctBy =
  <Key extends string>(key: Key, normal = (value: string): string => value) =>
  (entries: readonly Record<Key, string>[], context: z.RefinementCtx): void => {
    const seen = new Set<string>()
    entries.forEach((entry, i) => {
      const value = normal(entry[key])
      if (seen.has(value)) context.addIssue({ code: 'custom', path: [i, key], message: 'is listed twice' })
      seen.add(value)
    })
  }

/** A key's name, and not the key itself, which would then be repeated in messages. */
export const keyName = name.refine(
  (text) => !/^(0x)?[0-9a-f]{64}$/i.test(text),
  "must be a key's name in the keyring, not the key",
)

const MS_PER_UNIT: Readonly<Record<string, number>> = {
  ns: 1e-6,
  us: 1e-3,
  µs: 1e-3,
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
}
const DURATION_PART = /(\d+(?:\.\d+)?)(ns|us|µs|ms|s|m|h)/g

/** As Go writes one, such as `1m30s`. It is read as whole milliseconds, up to the most that a timer can hold. */
export const duration = field('a duration such as 500ms, 30s or 1h30m, of at most 24 days', (text) => {
  if (text !== '0' && (!text || text.replace(DURATION_PART, ''))) return undefined
  const parts = [...text.matchAll(DURATION_PART)].map(
    ([, count, unit = '']) => Number(count) * Number(MS_PER_UNIT[unit]),
  )
  const ms = Math.ceil(parts.reduce((sum, part) => sum + part, 0))
  return ms < 2 ** 31 ? ms : undefined
})

export const byteSize = field('a size from 1B to 1GB, such as 20MB', (text) => {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)\s*(?:([kmg])i?b?|b)?$/i.exec(text) ?? []
  const bytes = Math.floor(Number(amount) * 1024 ** ['', 'k', 'm', 'g'].indexOf(unit.toLowerCase()))
  return bytes >= 1 && bytes <= 2 ** 30 ? bytes : undefined
})

function urlWith(schemes: readonly string[], text: string): URL | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined
  return url?.hostname && schemes.includes(url.protocol.slice(0, -1)) ? url : undefined
}

export const url = (...schemes: string[]): z.ZodType<string, string> =>
  field(
    `a URL that begins with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`,
    (text) => urlWith(schemes, text)?.href,
  )

export const nodeUrl = url('tcp', 'http', 'https')

/** One value or a list of them, as a list. */
export function oneOrMore<T>(item: z.ZodType<T, string>, most: number): z.ZodType<[T, ...T[]]> {
  return z.unknown().transform((given, context) => {
    const refuse = (message: string, ...path: number[]): void => context.addIssue({ code: 'custom', message, path })
    const isList = Array.isArray(given)
    const list: unknown[] = isList ? given : [given]
    if (list.length < 1 || list.length > most) refuse(`must list from 1 to ${most}`)
    return list.map((one, i) => {
      const { data, error } = item.safeParse(one)
      const wrongShape = one === undefined ? 'is required' : `must be a single value${isList ? '' : ' or a list'}`
      for (const { message } of error?.issues ?? [])
        refuse(typeof one === 'string' ? message : wrongShape, ...(isList ? [i] : []))
      return data
    }) as [T, ...T[]]
  })
}

/** Where to listen. */
/** The host and the port on which to listen. */
export interface Address {
  host: string
  port: number
}

const addressOf = (parsed: URL | undefined, defaultPort = 80): Address | undefined =>
  parsed && { host: parsed.hostname.replace(/^\[|\]$/g, ''), port: Number(parsed.port || defaultPort) }

export const listenUrlWithTls = field('a URL such as http://127.0.0.1:8545 or https://0.0.0.0:443', (text) => {
  const parsed = urlWith(['http', 'ws', 'https', 'wss'], text)
  const secure = parsed?.protocol === 'https:' || parsed?.protocol === 'wss:'
  const address = addressOf(parsed, secure ? 443 : 80)
  return address && { address, secure }
})

/** As in Go, a missing host means every interface. */
export const hostAndPort = field('an address such as 127.0.0.1:9090 or :9090', (text) =>
  /:\d+$/.test(text) ? addressOf(urlWith(['http'], `http://${text.replace(/^:/, '0.0.0.0:')}`)) : undefined,
)

const listenerFields = { enabled: flag.default(false), addr: z.string().optional() }

function addressIfEnabled(given: { enabled: boolean; addr?: string }, context: z.RefinementCtx): Address | undefined {
  if (!given.enabled) return undefined
  const { data, error } = hostAndPort.safeParse(given.addr ?? '')
  for (const { message } of error?.issues ?? []) context.addIssue({ code: 'custom', path: ['addr'], message })
  return data
}

/** A section such as `metrics`, which gives its address only if it is enabled. */
export const sideListener = z.strictObject(listenerFields).transform(addressIfEnabled).optional()

/** A side listener with the token that guards it, and the origins of other pages that may call it. */
export const adminListener = z
  .strictObject({ ...listenerFields, token: name.optional(), allowed_origins: z.array(name).optional() })
  .transform((given, context): AdminAddress | undefined => {
    const address = addressIfEnabled(given, context)
    return address && { ...address, token: given.token, allowedOrigins: given.allowed_origins }
  })
  .optional()

/** The address of an admin port, its token, and the web pages that may call it. */
export type AdminAddress = Address & { token?: string; allowedOrigins?: readonly string[] }

/** Reads `host:port` as a config file does, where `:9090` means every interface. It gives nothing for any other text. */
export const parseAddress = (text: string): Address | undefined => hostAndPort.safeParse(text).data
