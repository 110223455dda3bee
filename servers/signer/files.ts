import { readFile, stat } from 'node:fs/promises'
import { RingsumError } from 'ringsum/errors'

const MAX_FILE_BYTES = 4 * 2 ** 20

/** A small text file that a flag or the config names. `what` is for the error, as in "the policy". */
export async function readNamedFile(path: string, what: string): Promise<string> {
  const unreadable = (reason: string): RingsumError =>
    new RingsumError('config/unreadable', `Could not read ${what} from ${path}: ${reason}.`)
  const explain = ({ code }: NodeJS.ErrnoException): never => {
    throw unreadable(code === 'ENOENT' ? 'there is no such file' : code === 'EISDIR' ? 'it is a folder' : `${code}`)
  }
  if ((await stat(path).catch(explain)).size > MAX_FILE_BYTES) throw unreadable(`it is over ${MAX_FILE_BYTES} bytes`)
  const bytes = await readFile(path).catch(explain)
  return new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8').decode(bytes)
}

/** @throws `config/missing-variable` */
export function requireVariable(name: string, what: string): string {
  const value = process.env[name]
  if (value) return value
  throw new RingsumError('config/missing-variable', `Set the environment variable ${name} to ${what}.`)
}
