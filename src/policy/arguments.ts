import { type AbiParameter, decodeAbi, itemsOf, parseAbiFunction } from '../evm/abi.js'
import { toHex } from '../evm/address.js'
import { isBytes } from '../internal/bytes.js'
import { orNothing } from '../internal/or-nothing.js'
import type { Call } from './intent.js'
import type { ArgumentCondition, ListedCall } from './rules.js'

// Conditions on the arguments of a call, or on the fields of typed data.

const MAX_STRUCT_DEPTH = 8

/** A method that a rule names. Its `id` is a selector, or a type as EIP-712 encodes it. */
interface Signature {
  id: string
  inputs: readonly AbiParameter[]
}

function parseStructs(text: string): Signature | undefined {
  const tidy = text
    .trim()
    .replace(/\s*([(),])\s*/g, '$1')
    .replace(/\s+/g, ' ')
  if (!/^([\w$:]+\([^()]*\))+$/.test(tidy)) return undefined
  const structs = new Map([...tidy.matchAll(/([\w$:]+)\(([^()]*)\)/g)].map(([, name, fields]) => [name, fields]))
  const fieldsOf = (struct: string | undefined, depth: number): AbiParameter[] | undefined =>
    structs
      .get(struct)
      ?.split(',')
      .filter(Boolean)
      .map((field) => {
        const [, base = '', suffix, name] = /^([^ []+)(\S*) (.+)$/.exec(field) ?? []
        const components = depth < MAX_STRUCT_DEPTH ? fieldsOf(base, depth + 1) : undefined
        if (!components && !/^(address|bool|string|bytes\d*|u?int\d+)$/.test(base)) throw new RangeError(base)
        return { name, type: (components ? 'tuple' : base) + suffix, components }
      })
  const [primary, ...used] = structs.keys()
  const id = [primary, ...used.sort()].map((name) => `${name}(${structs.get(name)})`).join('')
  return { id, inputs: fieldsOf(primary, 0) ?? [] }
}

/** Gives nothing if the entry has no signature, or a malformed one. */
export function signatureOf(entry: Pick<ListedCall, 'function' | 'typed_data'>): Signature | undefined {
  return orNothing(() => {
    if (entry.function === undefined) return parseStructs(entry.typed_data ?? '')
    const { selector, inputs } = parseAbiFunction(entry.function)
    return { id: selector, inputs }
  })
}

const stepsOf = (path: string): string[] => path.split(/\.|(?=\[)/)

/** The type of what a path leads to, if it leads anywhere. */
export function typeAt(inputs: readonly AbiParameter[], path: string): string | undefined {
  let at: AbiParameter | undefined = { type: 'tuple', components: inputs }
  for (const step of stepsOf(path)) {
    const array: ReturnType<typeof itemsOf> = at && itemsOf(at)
    if (!array) at = at?.components?.find(({ name }, place) => (name ?? String(place)) === step)
    else if (step === 'length') at = { type: 'uint256' }
    else at = /^\[(\*|-?\d+)\]$/.test(step) ? array.item : undefined
  }
  return at?.type
}

/** `[*]` leads to every item, and `[-1]` to the last. */
function valuesAt(root: unknown, path: string): unknown[] {
  const follow = (value: unknown, step: string): unknown[] => {
    if (!Array.isArray(value)) return [(value as Record<string, unknown> | undefined)?.[step]]
    if (step === 'length') return [BigInt(value.length)]
    return step === '[*]' ? value : [value.at(Number(step.slice(1, -1)))]
  }
  return stepsOf(path).reduce((values: unknown[], step) => values.flatMap((value) => follow(value, step)), [root])
}

function holds({ one_of, min, max }: ArgumentCondition, value: unknown, self: string | undefined): boolean {
  if (value === undefined) return false
  const text = isBytes(value) ? toHex(value) : String(value)
  if (one_of && !one_of.some((wanted) => (wanted === 'self' ? (self ?? wanted) : wanted) === text)) return false
  return (min === undefined || (value as bigint) >= min) && (max === undefined || (value as bigint) <= max)
}

/**
 * Compares a call with an entry that has a signature. `self` is the address of the account that makes the call.
 * It gives `true` if they agree, the path of an argument that breaks its condition, or `false` for another method.
 */
export function compareArguments(entry: ListedCall, call: Call, self: string | undefined): boolean | string {
  const [signature, input] = [signatureOf(entry), call.input?.()]
  if (!signature || !input || signature.id !== (isBytes(input) ? call.method : input.encodedType)) return false
  const given = isBytes(input) ? decodeAbi(signature.inputs, input.subarray(4)) : input.message
  if (!given) return false
  const broken = Object.entries(entry.where ?? {}).find(([path, condition]) => {
    const own = typeAt(signature.inputs, path) === 'address' ? self?.toLowerCase() : undefined
    return !valuesAt(given, path).every((value) => holds(condition, value, own))
  })
  return broken?.[0] ?? true
}
