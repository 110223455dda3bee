import { createReadStream, existsSync } from 'node:fs'
import { mkdir } from 'node:fs/promises'
import { homedir } from 'node:os'
import { dirname, join } from 'node:path'
import { RingsumError } from 'ringsum/errors'

const MAX_FILE_BYTES = 4 * 2 ** 20

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'this user may not read it',
}

export const expandHome = (path: string): string => (/^~($|[/\\])/.test(path) ? join(homedir(), path.slice(1)) : path)

/** How a file that cannot be read is reported. */
export interface FileWords {
  /** What to call it. Default: its path. */
  name?: string
  /** Advice for a file that does not exist. */
  whenMissing?: string
}

/** A small text file, however an editor saved it. @throws `config/unreadable` */
export async function readTextFile(path: string, { name = path, whenMissing }: FileWords = {}): Promise<string> {
  const unreadable = (reason: string): RingsumError =>
    new RingsumError('config/unreadable', `Could not read ${name}: ${reason}.`)
  // A pipe has no size to ask for, so the bound is on what is read.
  const stream = createReadStream(expandHome(path), { end: MAX_FILE_BYTES })
  const chunks = await stream.toArray().catch(({ code }) => {
    throw unreadable(`${REASONS[code] ?? code}${code === 'ENOENT' && whenMissing ? `. ${whenMissing}` : ''}`)
  })
  const bytes = Buffer.concat(chunks)
  if (bytes.length > MAX_FILE_BYTES) throw unreadable(`it is over ${MAX_FILE_BYTES} bytes`)
  // Windows tools save UTF-16, with a byte order mark.
  const mark = bytes.toString('hex', 0, 2)
  return new TextDecoder({ fffe: 'utf-16le', feff: 'utf-16be' }[mark] ?? 'utf-8').decode(bytes)
}

/** A file that a flag or the config names. `what` is for the error, as in "the policy". */
export const readNamedFile = (path: string, what: string): Promise<string> =>
  readTextFile(path, { name: `${what} from ${path}` })

/** With its parents, for their owner alone. Node's recursive `mkdir` never ends if a parent exists and says ENOENT. */
export async function makeFolder(path: string): Promise<void> {
  if (existsSync(path)) return
  if (dirname(path) !== path) await makeFolder(dirname(path))
  await mkdir(path, { mode: 0o700 }).catch(({ code }) => {
    if (code !== 'EEXIST') throw new RingsumError('config/cannot-write', `Could not make the folder ${path} (${code}).`)
  })
}
