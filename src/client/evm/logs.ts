// Fetches logs, in parts where a node finds their range too wide.

import { isJsonObject } from '../../internal/json.js'
import { integerOf } from '../../internal/json-text.js'
import { type Call, Declined, lacking, resultOf } from '../calls.js'
import { inabilityOf, type Wordings } from '../judge/reply.js'

/** One range costs no more calls than this, and gives no more logs. */
const [MAX_PARTS, MAX_LOGS] = [256, 200_000]

export type Log = Record<string, unknown>

export const quantity = (value: number | bigint): string => `0x${value.toString(16)}`

export const isTooWide = (error: unknown, wordings?: Wordings): boolean =>
  error instanceof Declined && inabilityOf(error.reply.error, { wordings }) === 'too-wide'

async function logsAtOnce(criteria: Log, call: Call): Promise<Log[]> {
  const logs = await resultOf(call, 'eth_getLogs', [criteria])
  if (!Array.isArray(logs) || !logs.every(isJsonObject)) throw lacking('the logs')
  return logs
}

/**
 * A range of numbered blocks that is too wide is halved until its parts pass.
 * @throws {@link Declined}, with the node's own error if one block is still too much or the parts would be too many.
 */
export async function logsOf(criteria: Log, call: Call, wordings?: Wordings): Promise<Log[]> {
  const [first, last] = [integerOf(criteria.fromBlock), integerOf(criteria.toBlock)]
  if (first === undefined || last === undefined || first >= last) return logsAtOnce(criteria, call)
  const parts: Log[][] = []
  let [width, count] = [last - first + 1n, 0]
  for (let from = first; from <= last; ) {
    const to = from + width > last ? last : from + width - 1n
    try {
      const part = await logsAtOnce({ ...criteria, fromBlock: quantity(from), toBlock: quantity(to) }, call)
      count += part.length
      if (parts.push(part) > 1 && count > MAX_LOGS)
        throw new Declined({ error: { code: -32005, message: `query returned more than ${MAX_LOGS} results` } })
      from = to + 1n
    } catch (error) {
      width = (to - from + 2n) / 2n
      const isHopeless = from === to || count > MAX_LOGS || parts.length + Number((last - from) / width) >= MAX_PARTS
      if (isHopeless || !isTooWide(error, wordings)) throw error
    }
  }
  return parts.flat()
}
