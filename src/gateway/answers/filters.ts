// Answers the EVM's filter methods from the gateway's own filters.

import { FILTER_METHODS, type FilterCall } from '../../client/evm/filters.js'
import type { Log } from '../../client/evm/logs.js'
import { isJsonObject } from '../../internal/json.js'
import { valueAt } from '../../internal/json-text.js'
import { sleep } from '../../internal/wait.js'
import type { GatewayContext } from '../dispatch/attempt.js'
import type { Answerer } from '../dispatch/job.js'
import { answerBy } from './calls.js'

/** News of a filter takes a moment to come from the gateway that made it, or that was last polled. */
const NEWS_MS = 100

function matches(log: Log, topics: unknown[]): boolean {
  const own = Array.isArray(log.topics) ? log.topics : []
  const allows = (wanted: unknown[], i: number): boolean =>
    wanted.length === 0 || wanted.some((topic) => topic === null || `${topic}`.toLowerCase() === own[i])
  return topics.length <= own.length && topics.every((wanted, i) => allows([wanted].flat(), i))
}

/** Wallets watch one contract, each for its own topics. Without the topics, a block's logs are one call for them all. */
function sharingLogs(call: FilterCall): FilterCall {
  return async (method, params, node) => {
    const { blockHash, address, topics } = Object(method === 'eth_getLogs' && params[0])
    if (!blockHash || !address?.length || !Array.isArray(topics)) return call(method, params, node)
    const { result } = await call(method, [{ address, blockHash }])
    if (!Array.isArray(result) || !result.every(isJsonObject)) return call(method, params)
    return { result: result.filter((log) => matches(log, topics)) }
  }
}

export function keepingFilters(answer: Answerer, { clock }: GatewayContext, isShared: boolean): Answerer {
  return (job) => {
    const { call } = job.request
    if (!call || !FILTER_METHODS.test(call.method)) return answer(job)
    const { filters, settings } = job.service
    return answerBy(job, answer, async (ask) => {
      const id = valueAt(call.params, 0)
      if (isShared && typeof id === 'string' && !filters.wasLastUsedHere(id)) await sleep(clock, NEWS_MS)
      return filters.answer(call.method, call.params, settings.cache.enabled ? sharingLogs(ask) : ask)
    })
  }
}
