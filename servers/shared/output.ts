/** Control characters, line separators, and the invisible ones that reorder text. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu

const escaped = (character: string): string =>
  character
    .split('')
    .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
    .join('')

/** One line that a terminal shows and does not obey, whoever wrote the text. */
export const printable = (text: string): string => text.replace(UNPRINTABLE, escaped)

/** One line of JSON, with amounts and heights as strings. The escapes are JSON's own, so the value is unchanged. */
export function printJson(value: unknown): void {
  console.log(printable(JSON.stringify(value, (_, field) => (typeof field === 'bigint' ? `${field}` : field))))
}

/** Columns that line up. The first row is the heading. */
export function printTable(rows: readonly (readonly string[])[]): void {
  const shown = rows.map((row) => row.map(printable))
  const widthOf = (column: number): number => shown.reduce((width, row) => Math.max(width, row[column]?.length ?? 0), 0)
  const widths = shown[0]?.map((_, column) => widthOf(column)) ?? []
  const padded = (row: string[]): string[] => row.map((cell, column) => cell.padEnd(widths[column] ?? 0))
  for (const row of shown) console.log(padded(row).join('  ').trimEnd())
}

/** A spreadsheet would run text that starts like a formula, so such text gets the apostrophe that marks it as text. */
function csvField(text: string): string {
  const inert = printable(text).replace(/^(?!-\d+$)(?=\s*[=+\-@])/, "'")
  return /[",;]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert
}

export function printCsv(rows: readonly (readonly string[])[]): void {
  for (const row of rows) console.log(row.map(csvField).join(','))
}
