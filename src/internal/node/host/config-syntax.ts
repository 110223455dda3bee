import { parse as parseTomlText, TomlError } from 'smol-toml'
import { type Document, isNode, LineCounter, parseDocument, visit } from 'yaml'

/** A file's values, with every scalar as text. */
export interface Parsed {
  value: unknown
  lineOf(path: readonly PropertyKey[]): number | undefined
}

/** The parsers' own messages quote the file, so ours only name the kind of mistake. */
interface Unparsed {
  problem: string
  line?: number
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

export function parseYaml(text: string): Parsed | Unparsed {
  const lineCounter = new LineCounter()
  // The parser's warnings quote the file too.
  const document = parseDocument(text, { lineCounter, merge: true, prettyErrors: false, logLevel: 'error' })
  const [error] = document.errors
  if (error) {
    const problem = `this is not valid YAML (${error.code.toLowerCase().replaceAll('_', ' ')})`
    return { problem, line: lineCounter.linePos(error.pos[0]).line }
  }
  function lineOf(path: readonly PropertyKey[]): number | undefined {
    const node = document.getIn(path, true)
    return isNode(node) && node.range ? lineCounter.linePos(node.range[0]).line : undefined
  }
  try {
    return { value: plainValue(document), lineOf }
  } catch {
    return { problem: 'an alias is undefined or expands too far. Quote any value that begins with *.' }
  }
}

/** To TOML an unquoted address or key is a number, whose decimal digits could pass for another address. */
function longHexIn(text: string): Map<unknown, string> {
  const literals = text.match(/\b0x[0-9a-fA-F]{40,256}\b/g) ?? []
  return new Map(literals.flatMap((literal) => (BigInt(literal) >= 2n ** 64n ? [[BigInt(literal), literal]] : [])))
}

function asText(value: unknown, asTyped: ReadonlyMap<unknown, string>): unknown {
  if (Array.isArray(value)) return value.map((inner) => asText(inner, asTyped))
  if (value instanceof Date) return value.toISOString()
  if (typeof value !== 'object' || value === null) return asTyped.get(value) ?? String(value)
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, asText(inner, asTyped)]))
}

/** The parser keeps no positions. This finds those of headers and of keys that begin a line, which is enough to point. */
function tomlLines(text: string): Map<string, number> {
  const lines = new Map<string, number>()
  const lastIndex = new Map<string, number>()
  const partsOf = (key: string): string[] => key.split('.').map((part) => part.trim().replace(/^["']|["']$/g, ''))
  let table: string[] = []
  text.split('\n').forEach((line, i) => {
    const [, brackets, header] = /^\s*(\[\[?)([^[\],]+)\]/.exec(line) ?? []
    const key = /^\s*([\w"'.-]+)\s*=/.exec(line)?.[1]
    if (header) {
      table = []
      partsOf(header).forEach((part, depth, parts) => {
        const name = [...table, part].join()
        if (brackets === '[[' && depth === parts.length - 1) lastIndex.set(name, (lastIndex.get(name) ?? -1) + 1)
        table.push(part, ...(lastIndex.has(name) ? [`${lastIndex.get(name)}`] : []))
      })
      lines.set(table.join(), i + 1)
    } else if (key) lines.set([...table, ...partsOf(key)].join(), i + 1)
  })
  return lines
}

export function parseToml(text: string): Parsed | Unparsed {
  try {
    const value = asText(parseTomlText(text, { integersAsBigInt: true }), longHexIn(text))
    const lines = tomlLines(text)
    return { value, lineOf: (path) => lines.get(path.join()) }
  } catch (error) {
    if (!(error instanceof TomlError)) throw error
    const reason = /^Invalid TOML document: ([\w ,'-]+)$/m.exec(error.message)?.[1]
    return { problem: `this is not valid TOML${reason ? ` (${reason})` : ''}`, line: error.line }
  }
}
