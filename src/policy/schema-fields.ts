import * as z from 'zod'

// The values that a policy file holds, each as people write it.

export function integer(minimum: bigint, maximum: bigint, range = `from ${minimum} to ${maximum}`): z.ZodType<bigint> {
  const forEditors = { type: ['integer', 'string'], description: `A whole number ${range}.` }
  return z
    .unknown()
    .meta(forEditors)
    .transform((given, context) => {
      const value = typeof given === 'string' && /^-?\d{1,80}$/.test(given) ? BigInt(given) : given
      if (typeof value === 'bigint' && value >= minimum && value <= maximum) return value
      const message = given === undefined ? 'is required' : `must be a whole number ${range}, written out in digits`
      context.addIssue({ code: 'custom', message })
      return z.NEVER
    })
}

export const lowerCase = (given: unknown): unknown => (typeof given === 'string' ? given.trim().toLowerCase() : given)

export const flag = (): z.ZodType<boolean> =>
  z.preprocess((given) => {
    const word = lowerCase(given)
    return word === 'true' || (word !== 'false' && given)
  }, z.boolean())

export const with0x = (hex: string): string => `0x${hex.replace(/^0x/i, '')}`

export const addressField = (): z.ZodType<string> =>
  z
    .string()
    .trim()
    .refine((text) => /^(0x[0-9a-f]{40}|(?!0x)[\w/.:-]{2,128})$/i.test(text), 'must be an address')
    .transform((text) => (/^(0x)?[0-9a-f]{40}$/i.test(text) ? with0x(text) : text))

/** Wallets write an EVM chain's id in hex. */
export const chainIdField = (): z.ZodType<string> =>
  z
    .union([z.bigint().nonnegative(), z.string().trim().min(1)], 'must be a number or a name')
    .transform((id) => `${/^0x[0-9a-f]{1,64}$/i.test(`${id}`) ? BigInt(id) : id}`)
