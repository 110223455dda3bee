import { RingsumError } from '../errors/index.js'

export function requireInteger(name: string, value: number, minimum: number): void {
  if (Number.isSafeInteger(value) && value >= minimum) return
  throw new RingsumError('argument/invalid', `${name} must be a whole number of at least ${minimum}, not ${value}.`)
}

export function requireBigInt(name: string, value: bigint, minimum: bigint, maximum: bigint): void {
  if (typeof value === 'bigint' && value >= minimum && value <= maximum) return
  throw new RingsumError('argument/invalid', `${name} must be a bigint from ${minimum} to ${maximum}, not ${value}.`)
}
