import { existsSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { homedir } from 'node:os'
import { dirname, join } from 'node:path'
import { messageOf, RingsumError } from '../../../errors/index.js'
import { codeOf, makeFolder, readSmallFile } from '../files.js'

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'this user may not read it',
}

/** Replaces a leading `~` in a path with the user's home folder, as a shell would. */
export const expandHome = (path: string): string => (/^~($|[/\\])/.test(path) ? join(homedir(), path.slice(1)) : path)

/**
 * Reads a text file of up to 4 MiB as the config readers do, however an editor saved it. In an error the file is called
 * by its `name`, or else by its path, and `whenMissing` is the advice for a file that does not exist.
 * @throws `config/unreadable`
 */
export function readTextFile(path: string, words: { name?: string; whenMissing?: string } = {}): Promise<string> {
  const { name = path, whenMissing } = words
  return readSmallFile(expandHome(path)).catch((error) => {
    const code = codeOf(error) ?? ''
    const reason = code === 'EFBIG' ? messageOf(error) : (REASONS[code] ?? code)
    const advice = code === 'ENOENT' && whenMissing ? `. ${whenMissing}` : ''
    throw new RingsumError('config/unreadable', `Could not read ${name}: ${reason}${advice}.`)
  })
}

/** Reads a file that the config names. `what` is for the error, as in "the policy". */
export const readNamedFile = (path: string, what: string): Promise<string> =>
  readTextFile(path, { name: `${what} from ${path}` })

/**
 * Writes a file that only its owner can read, and makes its folder if there is none.
 * @throws `config/cannot-write`, with `details.exists` for a file that is there and that it may not `replace`.
 */
export async function writeConfigFile(path: string, text: string, options: { replace?: boolean } = {}): Promise<void> {
  try {
    await makeFolder(dirname(path))
    await writeFile(path, text, { flag: options.replace ? 'w' : 'wx', mode: 0o600, flush: true })
  } catch (error) {
    const exists = !options.replace && existsSync(path)
    const problem = exists ? `${path} exists, and was left as it is.` : `Could not write ${path} (${codeOf(error)}).`
    throw new RingsumError('config/cannot-write', problem, { details: { exists } })
  }
}
