import { existsSync } from 'node:fs'
import { InvalidArgumentError } from 'commander'
import { parsePrivvalAddress } from 'ringsum/privval/node'
import type * as z from 'zod'
import { field, name } from '../../shared/config-fields.js'
import { expandHome } from '../../shared/files.js'

function attempt<T>(read: () => T): T | undefined {
  try {
    return read()
  } catch {
    return undefined
  }
}

export const chainId = field('a chain id of 1 to 50 bytes', (text) =>
  text && Buffer.byteLength(text) <= 50 ? text : undefined,
)

export const height = field('a height, written out in digits', (text) =>
  /^\d{1,18}$/.test(text) ? BigInt(text) : undefined,
)

/** tmkms takes `~` as a folder's name. Where there is such a folder, it holds the last votes, so it comes first. */
export const localPath = name.transform((text) => (existsSync(text) ? text : expandHome(text)))

export const nodeAddress = field('tcp://host:port, or unix:// and a path of up to 103 bytes', (text) =>
  attempt(() => parsePrivvalAddress(text) && text),
)

/** Go writes the one flag that makes sense for a chain id in front. */
export const chainIdPattern = field('a regular expression', (text) =>
  attempt(() => (text.startsWith('(?i)') ? new RegExp(text.slice(4), 'i') : new RegExp(text))),
)

/** Reads a flag as a file's field is read. */
export function parsedAs<T>(schema: z.ZodType<T, string>): (text: string) => T {
  return (text) => {
    const result = schema.safeParse(text)
    if (result.success) return result.data
    throw new InvalidArgumentError(`It ${result.error.issues[0]?.message}.`)
  }
}
