import * as z from 'zod'
import { isJsonObject } from '../../internal/json.js'

// The kinds of value in Chainlink's files.

/** The longest wait that a timer can hold. */
const MAX_MS = 2 ** 31 - 1

/** Go matches keys in any letter case. They are renamed in place, where the loader looks for those it does not know. */
function respell(given: unknown, names: readonly string[], context: z.RefinementCtx): unknown {
  if (!isJsonObject(given)) return given
  for (const key of Object.keys(given)) {
    const name = names.find((known) => known.toLowerCase() === key.toLowerCase())
    // Other unknown keys are ignored, as in Go. Ignoring one of these would admit everyone.
    if (name === undefined && /al+ow.?list|on.?chain/i.test(key)) {
      context.addIssue({
        code: 'custom',
        path: [key],
        message: 'looks like a check on users, but is no key of this table',
      })
    }
    if (name === undefined || name in given) continue
    given[name] = given[key]
    delete given[key]
  }
  return given
}

export const table = <Shape extends z.ZodRawShape>(shape: Shape): z.ZodType<z.output<z.ZodObject<Shape>>> =>
  z.preprocess((given, context) => respell(given, Object.keys(shape), context), z.strictObject(shape))

/** A table that may be left out, as if it were empty. */
export const optionalTable = <Shape extends z.ZodRawShape>(shape: Shape): z.ZodType<z.output<z.ZodObject<Shape>>> =>
  z.preprocess((given) => given ?? {}, table(shape))

export const integer = (most: number): z.ZodType<number> =>
  z
    .string()
    .refine((text) => /^\d+$/.test(text) && Number(text) <= most, `must be a whole number from 0 to ${most}`)
    .transform(Number)

/** Go cannot tell a zero from a missing key, so both mean our default. */
export const limit = (most: number, unit = 1): z.ZodType<number | undefined> =>
  integer(Math.floor(most / unit))
    .transform((value) => value * unit || undefined)
    .optional()

export const milliseconds = limit(MAX_MS)
/** Read as milliseconds. The bound leaves room to double it. */
export const seconds = limit(MAX_MS / 2, 1000)
export const bytes = limit(2 ** 30)

export const atLeast = (least: number): z.ZodType<number> =>
  z
    .string()
    .transform(Number)
    .refine((value) => value >= least, `must be a number of at least ${least}`)

export const optionalText = z
  .string()
  .transform((text) => text || undefined)
  .optional()

export const id = (least: number, most: number): z.ZodType<string> =>
  z.string().refine((text) => {
    const length = Buffer.byteLength(text)
    return length >= least && length <= most && !text.includes('\0')
  }, `must be text of ${least} to ${most} bytes`)
