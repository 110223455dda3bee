import { keccak_256 } from '@noble/hashes/sha3.js'
import { parseAbiItem } from 'micro-eth-signer/abi.js'
import { bytesToBigInt, textOf, utf8 } from '../internal/bytes.js'
import { orNothing } from '../internal/or-nothing.js'
import { type Hex, toHex } from './address.js'

const WORD = 32

/** An argument, or a field of one. A struct's type begins with `tuple`. */
export interface AbiParameter {
  name?: string
  type: string
  components?: readonly AbiParameter[]
}

export interface AbiFunction {
  selector: Hex
  inputs: readonly AbiParameter[]
}

/** How many more words may be read. Offsets can all point at one place, so the data's length does not bound the work. */
export interface ReadingBudget {
  words: number
}

export const newReadingBudget = (): ReadingBudget => ({ words: 2 ** 18 })

const spell = ({ type, components }: AbiParameter): string =>
  components ? `(${components.map(spell)})${type.slice('tuple'.length)}` : type

/** Reads a signature as Solidity writes it, such as `transfer(address to, uint256 amount)`. It throws if that is not one. */
export function parseAbiFunction(signature: string): AbiFunction {
  const item = parseAbiItem(`function ${signature.trim().replace(/^function\s+/, '')}`)
  const inputs = (item.inputs ?? []) as readonly AbiParameter[]
  return { selector: toHex(keccak_256(utf8(`${item.name}(${inputs.map(spell)})`)).subarray(0, 4)), inputs }
}

/** For an array: the type of its items, and its length if that is fixed. */
export function itemsOf(parameter: AbiParameter): { item: AbiParameter; length?: number } | undefined {
  const [, type, digits] = /^(.*)\[(\d*)\]$/.exec(parameter.type) ?? []
  return type ? { item: { ...parameter, type }, length: digits ? Number(digits) : undefined } : undefined
}

/** The bytes that a value takes in place, or nothing if it lies behind an offset. */
function sizeOf(parameter: AbiParameter): number | undefined {
  const array = itemsOf(parameter)
  if (array) {
    const size = sizeOf(array.item)
    return size === undefined || array.length === undefined ? undefined : size * array.length
  }
  const sizes = parameter.components?.map(sizeOf)
  if (sizes) return sizes.includes(undefined) ? undefined : (sizes as number[]).reduce((a, b) => a + b, 0)
  return parameter.type === 'bytes' || parameter.type === 'string' ? undefined : WORD
}

/** Compilers differ on bits that a type does not use, so a word that has any is not read. */
function atomOf(type: string, word: Uint8Array): unknown {
  const [, kind, digits] = /^(bytes|u?int)(\d+)$/.exec(type) ?? []
  const [size, number] = [Number(digits), bytesToBigInt(word)]
  const signed = BigInt.asIntN(256, number)
  if (type === 'address' && number < 2n ** 160n) return toHex(word.subarray(12))
  if (type === 'bool' && number < 2n) return number === 1n
  if (kind === 'uint' && BigInt.asUintN(size, number) === number) return number
  if (kind === 'int' && BigInt.asIntN(size, signed) === signed) return signed
  if (kind === 'bytes' && !word.subarray(size).some(Boolean)) return word.subarray(0, size)
  throw new RangeError(`The word is not a ${type}.`)
}

/**
 * Decodes arguments as a contract would: it follows offsets wherever they lead, and pays no heed to bytes at the end,
 * where wallets put tags of their own. Libraries refuse both. A struct comes as an object, by its fields' names or
 * places. Gives nothing if the data is cut short, or the budget runs out.
 */
export function decodeAbi(
  parameters: readonly AbiParameter[],
  data: Uint8Array,
  budget = newReadingBudget(),
): Record<string, unknown> | undefined {
  function take(at: number, length: number): Uint8Array {
    budget.words -= Math.ceil(length / WORD)
    if (at + length > data.length || budget.words < 0) throw new RangeError('The data is too short, or too dense.')
    return data.subarray(at, at + length)
  }
  function countAt(at: number): number {
    const count = bytesToBigInt(take(at, WORD))
    if (count > data.length) throw new RangeError('A length or an offset is past the end.')
    return Number(count)
  }
  function sequenceAt(members: readonly AbiParameter[], start: number): unknown[] {
    let head = start
    return members.map((member) => {
      const size = sizeOf(member)
      const value = valueAt(member, size === undefined ? start + countAt(head) : head)
      head += size ?? WORD
      return value
    })
  }
  const structAt = (members: readonly AbiParameter[], start: number): Record<string, unknown> =>
    Object.fromEntries(sequenceAt(members, start).map((value, i) => [members[i]?.name ?? i, value]))

  function valueAt(parameter: AbiParameter, at: number): unknown {
    const { type, components } = parameter
    const array = itemsOf(parameter)
    if (array?.length !== undefined) return sequenceAt(Array(array.length).fill(array.item), at)
    if (array) return sequenceAt(Array(countAt(at)).fill(array.item), at + WORD)
    if (components) return structAt(components, at)
    if (type !== 'bytes' && type !== 'string') return atomOf(type, take(at, WORD))
    const bytes = take(at + WORD, countAt(at))
    return type === 'string' ? textOf(bytes) : bytes
  }
  return orNothing(() => structAt(parameters, 0))
}
