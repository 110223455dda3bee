import { RingsumError } from '../errors/index.js'
import type { PriceSignal } from '../tss/index.js'

/** A price in US dollars, with 9 decimals. */
export interface UsdRate {
  /** Such as `BTC`. */
  symbol: string
  price: bigint
}

/**
 * The signals that chains other than EVM take, in their order: those named `<prefix>:<symbol>-USD` that have a price.
 * @example
 * import { filterSignals } from 'ringsum/feeds'
 *
 * filterSignals([{ id: 'CS:BTC-USD', price: 65n }, { id: 'CS:ETH-BTC', price: 3n }]) // [{ symbol: 'BTC', price: 65n }]
 */
export function filterSignals(signals: readonly PriceSignal[]): UsdRate[] {
  return signals.flatMap(({ id, price }) => {
    const symbol = /^[^:]*:([^:-]+)-USD$/.exec(id)?.[1]
    return symbol && price > 0n ? { symbol, price } : []
  })
}

const unfitPrices = (problem: string): RingsumError => new RingsumError('feeds/unfit-prices', problem)

/** What a chain can hold. */
interface RateRules {
  symbol?: { pattern: RegExp; expected: string }
  most?: number
}

/** The rates of one transaction. A list that its chain would reject, or read in two ways, is refused. */
export function ratesOf(
  signals: readonly PriceSignal[],
  { symbol: rule, most = Number.POSITIVE_INFINITY }: RateRules = {},
): UsdRate[] {
  const rates = filterSignals(signals)
  if (rates.length === 0) throw unfitPrices('The packet has no price in USD.')
  if (rates.length > most) throw unfitPrices(`The packet has ${rates.length} prices, and the chain takes ${most}.`)
  const seen = new Set<string>()
  for (const { symbol } of rates) {
    const quoted = JSON.stringify(symbol)
    if (seen.has(symbol)) throw unfitPrices(`The packet has two prices for ${quoted}.`)
    if (rule && !rule.pattern.test(symbol)) throw unfitPrices(`The symbol ${quoted} must be ${rule.expected}.`)
    seen.add(symbol)
  }
  return rates
}
