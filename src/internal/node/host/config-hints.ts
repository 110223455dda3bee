// What we say of a mistake in a file, beyond where it is.

const MAX_MARKS = 5

/** What pasting from a web page leaves behind. The parser trips on it, but does not name it. */
export function pastingMarks(file: string, text: string): string[] {
  const marks = text.split('\n').flatMap((line, i) => {
    if (line.startsWith('```')) return `${file}:${i + 1}: remove this line of backticks`
    return /^ *\u00a0|^[^#:=]*([:=-]\u00a0|\u00a0=)/.test(line)
      ? `${file}:${i + 1}: replace the no-break space with a space`
      : []
  })
  return marks.slice(0, MAX_MARKS)
}

/** A missing space after a colon, or a colon in the wrong place, turns a value into a key. */
export const withoutSecret = (key: string): string =>
  /[0-9a-f]{32}/i.test(key) ? `${/^[a-z]+_[a-z_]*/i.exec(key)?.[0] ?? ''}…` : key.replace(/([:=\s]).+/s, '$1…')

/** Levenshtein's. */
function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, j) => j)
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1]
    for (let j = 0; j < to.length; j++) {
      const replaced = (row[j] as number) + Number(from[i] !== to[j])
      next.push(Math.min(replaced, (row[j + 1] as number) + 1, (next[j] as number) + 1))
    }
    row = next
  }
  return row[to.length] as number
}

/** The known key that `typed` is most likely a slip for, if any is close. */
export function nearestKey(typed: string, known: readonly string[]): string | undefined {
  const bare = (key: string): string => key.toLowerCase().replace(/[-_]/g, '')
  const given = bare(typed)
  const tolerance = given.length < 4 ? 1 : 2
  return known
    .filter((key) => Math.abs(bare(key).length - given.length) <= tolerance)
    .map((key) => ({ key, distance: editDistance(given, bare(key)) }))
    .filter(({ distance }) => distance <= tolerance)
    .sort((a, b) => a.distance - b.distance)[0]?.key
}
