import { isRingsumError } from '../errors/index.js'

/** These are OpenTelemetry's numbers for the kind of span that calls another service, and for a failed span. */
const [CLIENT, ERROR] = [2, 2]

/** The part of an OpenTelemetry `Span` that a client uses. */
export interface Span {
  setAttributes(attributes: Record<string, string | number>): unknown
  setStatus(status: { code: number }): unknown
  end(): void
}

/** The part of an OpenTelemetry `Tracer` that a client uses, so that the SDK need not depend on that package. */
export interface Tracer {
  startActiveSpan<F extends (span: Span) => unknown>(name: string, options: { kind?: number }, run: F): ReturnType<F>
}

/** A span gets no path, header, body or error message, since any of them may hold a secret. */
export function traced<T extends { status: number }>(
  tracer: Tracer | undefined,
  name: string,
  work: (span?: Span) => Promise<T>,
): Promise<T> {
  if (!tracer) return work()
  return tracer.startActiveSpan(name, { kind: CLIENT }, async (span: Span) => {
    function fail(type: string): void {
      span.setAttributes({ 'error.type': type })
      span.setStatus({ code: ERROR })
    }
    try {
      const answer = await work(span)
      span.setAttributes({ 'http.response.status_code': answer.status })
      if (answer.status >= 400) fail(`${answer.status}`)
      return answer
    } catch (error) {
      fail(isRingsumError(error) ? error.code : '_OTHER')
      throw error
    } finally {
      span.end()
    }
  })
}
