import * as z from 'zod'
import { signatureOf, typeAt } from './arguments.js'
import type { ArgumentCondition, ListedCall } from './rules.js'
import { addressField, integer, with0x } from './schema-fields.js'

/** A short word such as `Deed` is the name of typed data. No name begins with a digit, or looks like a whole selector. */
function normalSelector(text: string): string {
  const isBareHex = /^([0-9a-f]{2}){1,8}$/i.test(text) && (/^\d/.test(text) || text.length % 8 === 0)
  return isBareHex || /^0x/i.test(text) ? with0x(text) : text
}

/** A value as an argument of this type reads when it is decoded, or nothing if it could never be one. */
function normalValue(type: string, given: string): string | undefined {
  if (type === 'string') return given
  const text = given.trim().toLowerCase()
  if (type === 'bool') return /^(true|false)$/.test(text) ? text : undefined
  if (type === 'address') return text === 'self' ? text : /^(0x)?[0-9a-f]{40}$/.test(text) ? with0x(text) : undefined
  if (type.startsWith('bytes')) return /^(0x)?([0-9a-f]{2})*$/.test(text) ? with0x(text) : undefined
  return /^(-?\d{1,78}|0x[0-9a-f]{1,64})$/.test(text) ? String(BigInt(text)) : undefined
}

/** Gives the condition with its values in their normal form, or says why it cannot be put on this type. */
function fitted(type: string | undefined, condition: ArgumentCondition): ArgumentCondition | string {
  if (type === undefined) return 'is not an argument of the signature'
  if (/^tuple|\]$/.test(type)) return 'is a struct or a list. Name one of its fields, or items such as [0], [-1] or [*]'
  if ((condition.min ?? condition.max) !== undefined && !/^u?int/.test(type))
    return `has the type ${type}, which has no min or max`
  const values = condition.one_of?.map((value) => normalValue(type, value))
  if (values?.includes(undefined)) return `has a value that is not of the type ${type}`
  return { ...condition, one_of: values as string[] | undefined }
}

function conditionSchema(): z.ZodType<ArgumentCondition> {
  const value = z.union([z.string(), z.bigint(), z.boolean()], 'must be text, a whole number, true or false')
  const bound = integer(-(2n ** 255n), 2n ** 256n - 1n, 'of up to 256 bits').optional()
  return z
    .strictObject({ equals: value.optional(), one_of: z.array(value).optional(), min: bound, max: bound })
    .refine((given) => Object.keys(given).length > 0, 'needs equals, one_of, min or max')
    .refine(({ equals, one_of }) => equals === undefined || !one_of, 'may have equals or one_of, and not both')
    .transform(({ equals, one_of, ...range }) => ({
      ...range,
      one_of: (equals === undefined ? one_of : [equals])?.map(String),
    }))
}

export function listedCallSchema(): z.ZodType<ListedCall> {
  const selector = z
    .string()
    .trim()
    .refine((text) => /^(0x([0-9a-f]{2}){0,8}|(?!0x)[\w/.$:]+)$/i.test(text), 'must be up to 8 bytes of hex, or a name')
    .transform(normalSelector)
  return z
    .strictObject({
      contract: addressField().optional(),
      selectors: z.array(selector).optional(),
      function: z.string().optional(),
      typed_data: z.string().optional(),
      where: z.record(z.string(), conditionSchema()).optional(),
    })
    .transform((entry, context) => {
      const refuse = (message: string, ...path: string[]): never => {
        context.addIssue({ code: 'custom', path, message })
        return z.NEVER
      }
      const { selectors, where = {} } = entry
      if ([selectors, entry.function, entry.typed_data].filter((given) => given !== undefined).length !== 1)
        return refuse('needs one of selectors, function and typed_data')
      if (selectors)
        return entry.where
          ? refuse('needs function or typed_data in place of selectors', 'where')
          : { ...entry, selectors }

      const signature = signatureOf(entry)
      if (!signature)
        return entry.function === undefined
          ? refuse(
              'must be a type and then each that it uses, such as Order(Item item)Item(uint256 price)',
              'typed_data',
            )
          : refuse('must be a signature such as transfer(address to, uint256 amount)', 'function')
      const conditions = Object.entries(where).map(([path, given]) => {
        const condition = fitted(typeAt(signature.inputs, path), given)
        return [path, typeof condition === 'string' ? refuse(condition, 'where', path) : condition] as const
      })
      return { ...entry, selectors: [], where: Object.fromEntries(conditions) }
    })
}
