import { RingsumError } from '../errors/index.js'
import type { Coin } from '../gen/cosmos/coin_pb.js'

/** The price of one unit of gas, as an exact fraction. */
export interface GasPrice {
  numerator: bigint
  denominator: bigint
  denom: string
}

/**
 * Reads a price such as `0.000001upokt`.
 * @throws `tx/invalid-gas-price`
 */
export function parseGasPrice(text: string): GasPrice {
  const [, whole, fraction = '', denom] =
    /^(?=\.?\d)(\d*)(?:\.(\d{1,18}))?\s*(?!e-?\d)([a-z][\w/:.-]{2,127})$/i.exec(text.trim()) ?? []
  if (!denom) {
    throw new RingsumError('tx/invalid-gas-price', `"${text}" is not a gas price. Write one like 0.000001upokt.`)
  }
  return { numerator: BigInt(whole + fraction), denominator: 10n ** BigInt(fraction.length), denom }
}

/** Rounded up, as nodes demand. A fee of zero is written as no coin at all. */
export function feeFor(gas: bigint, price: GasPrice | undefined): Pick<Coin, 'denom' | 'amount'>[] {
  if (!price || price.numerator === 0n) return []
  return [{ denom: price.denom, amount: `${(gas * price.numerator + price.denominator - 1n) / price.denominator}` }]
}

/** Whether a node with this minimum takes this price. */
export function meetsMinimumGasPrice(price: GasPrice, minimum: GasPrice | undefined): boolean {
  if (!minimum || minimum.numerator === 0n) return true
  return price.denom === minimum.denom && price.numerator * minimum.denominator >= minimum.numerator * price.denominator
}

/** A price as `parseGasPrice` reads it. */
export function formatGasPrice({ numerator, denominator, denom }: GasPrice): string {
  const fraction = `${denominator + (numerator % denominator)}`.slice(1).replace(/0+$/, '')
  return `${numerator / denominator}${fraction && `.${fraction}`}${denom}`
}
