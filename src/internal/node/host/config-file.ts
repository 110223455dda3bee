import type * as z from 'zod'
import { RingsumError } from '../../../errors/index.js'
import { isJsonObject } from '../../json.js'
import { nearestKey, pastingMarks, withoutSecret } from './config-hints.js'
import { type Parsed, parseToml, parseYaml } from './config-syntax.js'
import { readTextFile } from './files.js'

const INIT_ADVICE = '`config init` writes one'

/** A file's settings, and what is odd about it but no reason to stop. */
export interface LoadedConfig<T> {
  config: T
  warnings: string[]
}

type Checked<T> = LoadedConfig<T> | { problems: string[] }

export async function readText(file: string, given: string | undefined, whenMissing = INIT_ADVICE): Promise<string> {
  // YAML takes a lone carriage return as the end of a line, and our parser does not.
  return (given ?? (await readTextFile(file, { whenMissing }))).replace(/\r(?!\n)/g, '\n')
}

/** An issue keeps nothing of its schema but a message, so this one carries the keys that the section has. */
const asKnownKeys = ({ inst }: z.core.$ZodRawIssue): string =>
  Object.keys((inst as Partial<z.ZodObject> | undefined)?.shape ?? {}).join(' ')

function inWords(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code !== 'invalid_type') return undefined
  if (issue.input === undefined) return 'is required'
  return `must be ${{ string: 'a single value', array: 'a list' }[issue.expected as string] ?? 'a section of keys and values'}`
}

const pathText = (path: readonly PropertyKey[]): string =>
  path
    .map((key, i) => (typeof key === 'number' ? `[${key}]` : `${i > 0 ? '.' : ''}${withoutSecret(String(key))}`))
    .join('') || 'the file'

/** How strictly to read, and what to say or change on the way. */
export interface LoadOptions {
  /** Advice for a file that does not exist. */
  whenMissing?: string
  /** An unknown key is an error: any, or one whose path matches. Otherwise it is a warning, as suits a peer's format. */
  strict?: boolean | RegExp
  /** The contents, if they come from elsewhere. The file is then only a name for messages. */
  text?: string
  /** Changes what was read before it is checked, as environment variables do. */
  override?: (value: Record<string, unknown>) => void
}

type Loader = <T>(file: string, schema: z.ZodType<T>, options?: string | LoadOptions) => Promise<LoadedConfig<T>>

function check<T>(file: string, { value, lineOf }: Parsed, schema: z.ZodType<T>, strict: boolean | RegExp): Checked<T> {
  function locate(path: readonly PropertyKey[]): string {
    const line = lineOf(path)
    if (line) return `${file}:${line}`
    return path.length > 0 ? locate(path.slice(0, -1)) : file
  }
  const describe = (path: readonly PropertyKey[], problem: string): string =>
    `${locate(path)}: ${pathText(path)} ${problem}`

  const unknown: string[] = []
  let isRefused = false
  for (const issue of schema.safeParse(value, { error: asKnownKeys }).error?.issues ?? []) {
    if (issue.code !== 'unrecognized_keys') continue
    const section = issue.path.reduce((parent, key) => (parent as Record<PropertyKey, unknown>)[key], value) as Record<
      string,
      unknown
    >
    for (const key of issue.keys) {
      const path = [...issue.path, key]
      const isError = strict instanceof RegExp ? strict.test(pathText(path)) : strict
      isRefused ||= isError
      const meant = nearestKey(key, issue.message.split(' '))
      const advice = `${isError ? '' : ', and is ignored'}${meant ? `. Did you mean ${meant}?` : ''}`
      unknown.push(describe(path, `is not a known key${advice}`))
      delete section[key]
    }
  }
  const result = schema.safeParse(value, { error: inWords })
  if (result.success && !isRefused) return { config: result.data, warnings: unknown }
  return { problems: [...(result.error?.issues ?? []).map(({ path, message }) => describe(path, message)), ...unknown] }
}

const loaderOf =
  (parse: typeof parseYaml): Loader =>
  async (file, schema, given = {}) => {
    const options = typeof given === 'string' ? { whenMissing: given } : given
    const text = await readText(file, options.text, options.whenMissing)
    const invalid = (problems: string[]): RingsumError =>
      new RingsumError('config/invalid', [...problems, ...pastingMarks(file, text)].join('\n'))

    const parsed = parse(text)
    if ('problem' in parsed) throw invalid([`${file}${parsed.line ? `:${parsed.line}` : ''}: ${parsed.problem}`])
    // More often a write that failed, or a wrong mount, than a wish for every default.
    if (isJsonObject(parsed.value) && Object.keys(parsed.value).length === 0)
      throw invalid([`${file}: it has no settings. ${options.whenMissing ?? INIT_ADVICE}.`])
    if (isJsonObject(parsed.value)) options.override?.(parsed.value)
    const checked = check(file, parsed, schema, options.strict ?? false)
    if ('problems' in checked) throw invalid(checked.problems)
    return checked
  }

// In all three, the schema gets every number and boolean as text, so the fields of config-fields.ts suit each. No
// message repeats a value from the file, since any may be a secret. A text in place of the options is `whenMissing`.
// They throw `config/unreadable`, and `config/invalid` with every problem and its line.
export const loadYaml = loaderOf(parseYaml)
export const loadToml = loaderOf(parseToml)

/** Enough of a file to tell whose format it is in. */
export interface ConfigOutline {
  /** JSON counts as YAML. */
  syntax: 'toml' | 'yaml'
  /** Its top-level keys and their values; none if it cannot be parsed. */
  top: Record<string, unknown>
}

/** @throws `config/unreadable` */
export async function outlineOf(file: string, given?: string): Promise<ConfigOutline> {
  const text = await readText(file, given)
  const isToml = /\.toml$/i.test(file) || (!/\.(ya?ml|json)$/i.test(file) && /^\s*(\[[\w[]|[\w.-]+\s*=)/m.test(text))
  const parsed = (isToml ? parseToml : parseYaml)(text)
  return { syntax: isToml ? 'toml' : 'yaml', top: 'value' in parsed && isJsonObject(parsed.value) ? parsed.value : {} }
}
