import { invalidOption } from '../members.js'

const parse = (origin: string): URL | undefined => (URL.canParse(origin) ? new URL(origin) : undefined)

/** Tests an `Origin` header against a list of `*`, `https://app.example.com` and `https://*.example.com`. */
export function originFilter(patterns: readonly string[]): (origin: string) => boolean {
  const tests = patterns.map((pattern): ((origin: URL) => boolean) => {
    if (pattern === '*') return () => true
    const allowed = parse(pattern.replace('://*.', '://'))
    if (!allowed?.host || allowed.host.includes('*') || allowed.pathname.length > 1) {
      throw invalidOption(`${JSON.stringify(pattern)} is not an origin such as https://app.example.com.`)
    }
    // With its dot, or *.example.com would admit notexample.com.
    const suffix = pattern.includes('://*.') && `.${allowed.host}`
    return ({ protocol, host }) =>
      protocol === allowed.protocol && (suffix ? host.endsWith(suffix) : host === allowed.host)
  })
  return (text) => {
    const origin = parse(text)
    return origin !== undefined && tests.some((allows) => allows(origin))
  }
}
