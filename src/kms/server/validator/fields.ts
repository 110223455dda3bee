import { existsSync } from 'node:fs'
import type * as z from 'zod'
import { RingsumError } from '../../../errors/index.js'
import { field, name } from '../../../internal/node/host/config-fields.js'
import { expandHome } from '../../../internal/node/host/files.js'
import { orNothing } from '../../../internal/or-nothing.js'
import { parsePrivvalAddress } from '../../../privval/node/index.js'

export const chainId = field('a chain id of 1 to 50 bytes', (text) =>
  text && Buffer.byteLength(text) <= 50 ? text : undefined,
)

export const height = field('a height, written out in digits', (text) =>
  /^\d{1,18}$/.test(text) ? BigInt(text) : undefined,
)

/** tmkms takes `~` as a folder's name. Where there is such a folder, it holds the last votes, so it comes first. */
export const localPath = name.transform((text) => (existsSync(text) ? text : expandHome(text)))

export const nodeAddress = field(
  "tcp://host:port, noise://<the node's libp2p id>@host:port, or unix:// and a path of up to 103 bytes",
  (text) => orNothing(() => parsePrivvalAddress(text) && text),
)

/** Go writes the one flag that makes sense for a chain id in front. */
export const chainIdPattern = field('a regular expression', (text) =>
  orNothing(() => (text.startsWith('(?i)') ? new RegExp(text.slice(4), 'i') : new RegExp(text))),
)

/** Checks an argument as a file's field is checked. */
export function requireField(what: string, schema: z.ZodType, text: string): void {
  const { error } = schema.safeParse(text)
  if (error) throw new RingsumError('argument/invalid', `${what} ${error.issues[0]?.message}.`)
}
