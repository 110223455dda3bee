/** `JSON.parse`, but a whole number that a double would round comes as its digits, in a string. */
export function parseExactJson(text: string): unknown {
  const rounded = JSON.parse(text)
  if (!/\d{16}/.test(text)) return rounded
  const quote = (token: string): string =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${token}"` : token
  return JSON.parse(text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|[-\d][-+.\deE]*/g, quote))
}

/** `JSON.stringify`, with each `bigint` as a string of digits. */
export const stringifyJson = (value: unknown): string =>
  JSON.stringify(value, (_, inner) => (typeof inner === 'bigint' ? String(inner) : inner))

export const isJsonObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)
