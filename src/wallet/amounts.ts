import { RingsumError } from '../errors/index.js'

const DECIMALS = 6
const UPOKT_PER_POKT = 1_000_000n
const AMOUNT = /^(?=\.?\d)(\d{0,71})(?:\.(\d*))?\s*(u?pokt)?$/i

function invalid(problem: string): never {
  throw new RingsumError('argument/invalid', problem)
}

/**
 * Reads an amount as a person types it, and gives it in upokt, of which a million make one POKT. A number without a
 * unit is in POKT.
 * @throws `argument/invalid` for anything that could be read in two ways, such as `1,500`, or that would be rounded.
 * @example
 * import { parsePokt } from 'ringsum/wallet'
 *
 * parsePokt('1.5') // 1500000n, as are '1.5 POKT' and '1500000upokt'
 */
export function parsePokt(text: string): bigint {
  if (typeof text !== 'string') invalid('Give the amount as text, such as "1.5", since a number may have been rounded.')
  if (text.includes(','))
    invalid('A comma in an amount can mean thousands or decimals. Write it without one, such as 1500 or 1.5.')
  const [, whole, decimals = '', unit = 'pokt'] = AMOUNT.exec(text.trim()) ?? []
  if (whole === undefined) invalid('An amount looks like 1.5, 1.5 POKT or 1500000upokt.')
  const places = unit.toLowerCase() === 'upokt' ? 0 : DECIMALS
  const fraction = decimals.replace(/0+$/, '')
  if (fraction.length > places) invalid('The amount has a part that is smaller than 1 upokt, which is 0.000001 POKT.')
  return BigInt(whole + fraction.padEnd(places, '0'))
}

/**
 * Writes an amount of upokt in POKT, exactly and without the unit.
 * @example
 * import { formatPokt } from 'ringsum/wallet'
 *
 * formatPokt(1_500_000n) // '1.5'
 */
export function formatPokt(upokt: bigint): string {
  if (typeof upokt !== 'bigint') invalid('Give the amount in upokt as a bigint, such as 1500000n.')
  if (upokt < 0n) return `-${formatPokt(-upokt)}`
  const fraction = `${upokt % UPOKT_PER_POKT}`.padStart(DECIMALS, '0').replace(/0+$/, '')
  return `${upokt / UPOKT_PER_POKT}${fraction && `.${fraction}`}`
}
