/** Gives nothing if `read` throws. A parser's error is best dropped: it may quote a secret, or a stranger's text. */
export function orNothing<T>(read: () => T): T | undefined {
  try {
    return read()
  } catch {
    return undefined
  }
}
