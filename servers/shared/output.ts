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
