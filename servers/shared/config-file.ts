import { readFile, stat } from 'node:fs/promises'
import { RingsumError } from 'ringsum/errors'
import { type Document, isNode, LineCounter, parseDocument, visit } from 'yaml'
import type * as z from 'zod'

const MAX_FILE_BYTES = 4 * 2 ** 20
const MAX_HINTS = 5

/** A file's settings, and what is odd about it but no reason to stop. */
export interface Loaded<T> {
  config: T
  warnings: string[]
}

async function readText(file: string, whenMissing: string): Promise<string> {
  const fail = (problem: string): RingsumError =>
    new RingsumError('config/unreadable', `Could not read ${file}: ${problem}.`)
  const explain = ({ code }: NodeJS.ErrnoException): never => {
    throw fail(
      code === 'ENOENT' ? `there is no such file. ${whenMissing}` : code === 'EISDIR' ? 'it is a folder' : `${code}`,
    )
  }
  if ((await stat(file).catch(explain)).size > MAX_FILE_BYTES) throw fail(`it is over ${MAX_FILE_BYTES} bytes`)
  const bytes = await readFile(file).catch(explain)
  // Windows tools save UTF-16, with a byte order mark.
  const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8'
  // YAML takes a lone carriage return as the end of a line, and our parser does not.
  return new TextDecoder(encoding).decode(bytes).replace(/\r(?!\n)/g, '\n')
}

/** What pasting from a web page leaves behind. The parser trips on it, but does not name it. */
function pastingMarks(file: string, text: string): string[] {
  return text.split('\n').flatMap((line, i) => {
    if (line.startsWith('```')) return `${file}:${i + 1}: remove this line of backticks`
    return /^ *\u00a0|^[^#:]*[:-]\u00a0/.test(line) ? `${file}:${i + 1}: replace the no-break space with a space` : []
  })
}

/**
 * Every scalar stays the text that was typed, and the schema says what it means. So `"10"` equals `10`, and a
 * password such as `0x1F` or `1e3` is not made a number. A key with no value is as if absent.
 */
function plainValue(document: Document): unknown {
  visit(document, {
    Scalar(_, node) {
      if (typeof node.value === 'number' || typeof node.value === 'boolean') node.value = node.source
    },
  })
  return document.toJS({ reviver: (_, value) => value ?? undefined }) ?? {}
}

function inWords(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code !== 'invalid_type') return undefined
  if (issue.input === undefined) return 'is required'
  return `must be ${{ string: 'a single value', array: 'a list' }[issue.expected as string] ?? 'a section of keys and values'}`
}

const pathText = (path: readonly PropertyKey[]): string =>
  path.map((key, i) => (typeof key === 'number' ? `[${key}]` : `${i > 0 ? '.' : ''}${String(key)}`)).join('') ||
  'the file'

/**
 * Reads a peer's YAML format, in which an unknown key is only a warning. No message repeats a value from the file,
 * since any may be a secret.
 * @throws `config/unreadable`, and `config/invalid` with every problem and its line.
 */
export async function loadYaml<T>(
  file: string,
  schema: z.ZodType<T>,
  whenMissing = '`config init` writes one',
): Promise<Loaded<T>> {
  const lineCounter = new LineCounter()
  const text = await readText(file, whenMissing)
  const document = parseDocument(text, { lineCounter, merge: true, prettyErrors: false })
  const at = (offset: number): string => `${file}:${lineCounter.linePos(offset).line}`
  const invalid = (problems: string[]): RingsumError =>
    new RingsumError('config/invalid', [...problems, ...pastingMarks(file, text).slice(0, MAX_HINTS)].join('\n'))

  function locate(path: readonly PropertyKey[]): string {
    const node = document.getIn(path, true)
    if (isNode(node) && node.range) return at(node.range[0])
    return path.length > 0 ? locate(path.slice(0, -1)) : file
  }
  const describe = (path: readonly PropertyKey[], problem: string): string =>
    `${locate(path)}: ${pathText(path)} ${problem}`

  const [syntax] = document.errors
  if (syntax)
    throw invalid([`${at(syntax.pos[0])}: this is not valid YAML (${syntax.code.toLowerCase().replaceAll('_', ' ')})`])
  let value: unknown
  try {
    value = plainValue(document)
  } catch {
    throw invalid([`${file}: an alias is undefined or expands too far. Quote any value that begins with *.`])
  }

  const warnings: string[] = []
  for (const issue of schema.safeParse(value).error?.issues ?? []) {
    if (issue.code !== 'unrecognized_keys') continue
    const section = issue.path.reduce((parent, key) => (parent as Record<PropertyKey, unknown>)[key], value) as Record<
      string,
      unknown
    >
    for (const key of issue.keys) {
      warnings.push(describe([...issue.path, key], 'is not a known key, and is ignored'))
      delete section[key]
    }
  }
  const result = schema.safeParse(value, { error: inWords })
  if (result.success) return { config: result.data, warnings }
  throw invalid([...result.error.issues.map(({ path, message }) => describe(path, message)), ...warnings])
}
