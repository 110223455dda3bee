import { createInterface } from 'node:readline'
import { Writable } from 'node:stream'
import { messageOf, RingsumError } from 'ringsum/errors'
import { readTextFile } from 'ringsum/server'

let pipedLines: AsyncIterator<string> | undefined
const answers: string[] = []
let presetAnswers: string[] | undefined

/** What was typed, piped or read, for a worker: it asks the same questions, and has nobody to answer them. */
export const typedSecrets = (): string[] => answers
export function useTypedSecrets(given: string[]): void {
  presetAnswers = given
}

async function remembered<T extends string | undefined>(ask: () => Promise<T>): Promise<T | string> {
  const answer = presetAnswers?.shift() ?? (await ask())
  if (answer !== undefined) answers.push(answer)
  return answer
}

async function askUnseen(prompt: string): Promise<string | undefined> {
  const unseen = new Writable({ write: (_chunk, _encoding, done) => done() })
  const lines = createInterface({ input: process.stdin, output: unseen, terminal: true })
  process.stderr.write(`${prompt}: `)
  try {
    for await (const line of lines) return line
    return undefined
  } finally {
    lines.close()
    process.stderr.write('\n')
  }
}

/** What is typed at a terminal, which does not echo it; or else the next line of standard input. */
export const askSecret = (prompt: string): Promise<string | undefined> => remembered(() => askOperator(prompt))

async function askOperator(prompt: string): Promise<string | undefined> {
  if (process.stdin.isTTY) return askUnseen(prompt)
  // A pipe that stays open must keep the process alive only while we wait for it. A file has neither method.
  process.stdin.ref?.()
  pipedLines ??= createInterface({ input: process.stdin, crlfDelay: Infinity })[Symbol.asyncIterator]()
  const { value } = await pipedLines.next()
  process.stdin.unref?.()
  return value
}

export interface PasswordSource {
  /** Such as "Keystore password". */
  prompt: string
  file?: string
  variables: readonly string[]
  /** At a terminal, asks twice. */
  isNew?: boolean
  code?: 'keyring/no-password'
}

/** From the file, else the environment, else a prompt. Never from a flag, which other users can read. */
export async function readPassword({ prompt, file, variables, isNew, code }: PasswordSource): Promise<string> {
  const missing = (advice: string): RingsumError =>
    new RingsumError(code ?? 'keystore/no-password', `${prompt}: ${advice}`)
  if (file) {
    const content = await remembered(() => readTextFile(file)).catch((error) => {
      throw missing(messageOf(error))
    })
    return content.replace(/\r?\n$/, '')
  }
  const preset = variables.map((name) => process.env[name]).find((value) => value !== undefined)
  if (preset !== undefined) return preset
  const typed = await askSecret(prompt)
  if (typed === undefined)
    throw missing(`set ${variables[0]}, or give it ${code ? '' : 'in a file or '}on standard input.`)
  if (isNew && process.stdin.isTTY && typed !== (await askSecret('Once more'))) throw missing('the two differ.')
  return typed
}

export const keystorePassword = (file?: string, isNew?: boolean): Promise<string> =>
  readPassword({
    prompt: 'Keystore password',
    file,
    variables: ['RINGSUM_KEYSTORE_PASSWORD', 'LOCKSIGN_MASTER_PASSWORD'],
    isNew,
  })
