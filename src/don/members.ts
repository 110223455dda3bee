import { RingsumError } from '../errors/index.js'
import { type Hex, isEvmAddress } from '../evm/address.js'

/** Who is in a DON. */
export interface DonMembership {
  /** The nodes' addresses, in any letter case. */
  members: readonly string[]
  /** How many of them may be faulty. Default: the most that they can bear, which is under a third. */
  f?: number
}

export const invalidOption = (problem: string): RingsumError => new RingsumError('argument/invalid', problem)

/** Every comparison is in lower case, which is how senders are recovered. */
export function lowerCaseAddresses(name: string, addresses: readonly string[]): Hex[] {
  const wrong = addresses.findIndex((address) => !isEvmAddress(address))
  if (wrong >= 0) throw invalidOption(`${name}[${wrong}] must be 0x and 40 hex digits.`)
  return addresses.map((address) => address.toLowerCase() as Hex)
}

export function checkedMembership(given: DonMembership): { members: Hex[]; f: number } {
  const members = lowerCaseAddresses('members', given.members)
  const { f = Math.floor(Math.max(0, members.length - 1) / 3) } = given
  if (new Set(members).size < members.length) throw invalidOption('A DON lists one member twice.')
  if (!Number.isInteger(f) || f < 0 || (f > 0 && f >= members.length)) {
    throw invalidOption(`f must be a whole number below the number of members, which is ${members.length}.`)
  }
  return { members, f }
}
