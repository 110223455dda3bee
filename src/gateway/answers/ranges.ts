// Splits a range of logs that is too wide for every node, and joins the parts.

import { type Call, Declined, lacking, resultOf } from '../../client/calls.js'
import { type Log, logsOf, quantity } from '../../client/evm/logs.js'
import { type BlockName, blocksOfCall } from '../../client/judge/blocks.js'
import type { Clock } from '../../internal/environment.js'
import { isJsonObject } from '../../internal/json.js'
import { integerOf, valueAt } from '../../internal/json-text.js'
import { highest } from '../../internal/numbers.js'
import type { JsonRpcReply } from '../../net/json-rpc.js'
import type { Answerer, Job } from '../dispatch/job.js'
import { isSound } from '../quality/selection.js'
import { answerBy } from './calls.js'

/** The parts are fetched again if the chain reorganises under them, but not for ever. */
const MAX_PASSES = 3

async function headerOf(block: BlockName, call: Call): Promise<{ number: bigint; hash: unknown }> {
  const tag = typeof block === 'bigint' ? quantity(block) : block === 'pending' ? 'latest' : block
  const header = await resultOf(call, 'eth_getBlockByNumber', [tag, false])
  const number = integerOf(valueAt(header, 'number'))
  if (number === undefined) throw lacking(`block ${block}`)
  return { number, hash: valueAt(header, 'hash') }
}

/** The hash of a range's last block, as far as a node will tell. */
const hashAt = (block: bigint, call: Call): Promise<unknown> =>
  headerOf(block, call).then(
    ({ hash }) => hash,
    (error) => (error instanceof Declined ? undefined : Promise.reject(error)),
  )

/** The newest block that any sound endpoint is known to have. */
async function reachOf({ service: { quality }, endpoints }: Job, now: number): Promise<bigint | undefined> {
  const sound = (await endpoints()).filter((endpoint) => isSound(quality, endpoint, now))
  return sound.map((endpoint) => quality.standingOf(endpoint).reach?.value).reduce(highest, undefined)
}

async function inParts(job: Job, criteria: Log, call: Call, now: number): Promise<JsonRpcReply> {
  const { first = 0n, last = 0n } = blocksOfCall({ method: 'eth_getLogs', params: [criteria] }) ?? {}
  const numberOf = async (block: BlockName): Promise<bigint> => {
    if (typeof block === 'bigint') return block
    const head = block === 'latest' ? integerOf(await resultOf(call, 'eth_blockNumber', [])) : undefined
    return head ?? (await headerOf(block, call)).number
  }
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    const [from, named] = [await numberOf(first), await numberOf(last)]
    // A range may end far past the head, and no part is spent on that.
    const reach = await reachOf(job, now)
    const head = reach !== undefined && reach >= named ? reach : (highest(reach, await numberOf('latest')) as bigint)
    const to = named > head && from <= head ? head : named
    const hash = await hashAt(to, call)
    const result = await logsOf(
      { ...criteria, fromBlock: quantity(from), toBlock: quantity(to) },
      call,
      job.service.settings.errorWordings,
    )
    if ((await hashAt(to, call)) === hash) return { result }
  }
  throw lacking('the logs of one chain')
}

export function splittingRanges(answer: Answerer, clock: Clock): Answerer {
  return async (job) => {
    const outcome = await answer(job)
    const { call } = job.request
    const criteria = call?.method === 'eth_getLogs' && call.id !== undefined ? valueAt(call.params, 0) : undefined
    if (outcome.finding?.fault?.reason !== 'too-wide' || !isJsonObject(criteria) || criteria.blockHash) return outcome
    return answerBy(job, answer, (ask) => inParts(job, criteria, ask, clock.now()))
  }
}
