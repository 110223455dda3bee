/// <reference lib="esnext.disposable" preserve="true" />

/** Time, so that a test can supply its own. */
export interface Clock {
  /** Milliseconds since 1970. */
  now(): number
  /** Calls `callback` once after `ms`, and returns a function that cancels the call. */
  after(ms: number, callback: () => void): () => void
}

/** A structured logger, in pino's shape. The SDK is silent unless it is given one. */
export type Logger = Record<'debug' | 'info' | 'warn' | 'error', (fields: object, message: string) => void>

/** Returns `length` unpredictable bytes. */
export type Random = (length: number) => Uint8Array

/** What every service may be given in place of the defaults. */
export interface Environment {
  clock?: Clock
  logger?: Logger
}

export const systemClock: Clock = {
  now: () => Date.now(),
  after(ms, callback) {
    const timer = setTimeout(callback, ms)
    return () => clearTimeout(timer)
  },
}

export const ignore = (): void => {}

export const silentLogger: Logger = { debug: ignore, info: ignore, warn: ignore, error: ignore }

export const systemRandom: Random = (length) => crypto.getRandomValues(new Uint8Array(length))
