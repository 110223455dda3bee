/** The index of the quote that closes the JSON string which opens at `opening`, or the text's length if none does. */
export function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let backslashes = 0
    while (text[at - 1 - backslashes] === '\\') backslashes++
    if (backslashes % 2 === 0) return at
  }
  return text.length
}

/** Rewrites JSON as text: what lies between its strings with one function, and each string with the other. */
export function rewriteJson(
  text: string,
  between: (part: string) => string,
  string = (part: string): string => part,
): string {
  let [rewritten, from] = ['', 0]
  for (let opening = text.indexOf('"'); opening >= 0; opening = text.indexOf('"', from)) {
    const end = closingQuote(text, opening) + 1
    rewritten += between(text.slice(from, opening)) + string(text.slice(opening, end))
    from = end
  }
  return rewritten + between(text.slice(from))
}

/** `JSON.parse`, but a whole number that a double would round comes as its digits, in a string. */
export function parseExactJson(text: string): unknown {
  const rounded = JSON.parse(text)
  if (!/\d{16}/.test(text)) return rounded
  const quote = (token: string): string =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${token}"` : token
  return JSON.parse(rewriteJson(text, (part) => part.replace(/[-\d][-+.\deE]*/g, quote)))
}

/** `JSON.stringify`, with each `bigint` as a string of digits. */
export const stringifyJson = (value: unknown): string =>
  JSON.stringify(value, (_, inner) => (typeof inner === 'bigint' ? String(inner) : inner))

export const isJsonObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)
