// Asks several operators, and gives the caller what they agree on.

import { base64 } from '@scure/base'
import { RingsumError } from '../../errors/index.js'
import { ignore } from '../../internal/environment.js'
import { encodeMessage } from '../../internal/protobuf.js'
import { sleep } from '../../internal/wait.js'
import { RelayRequestSchema, RelayResponseSchema } from '../../relay/index.js'
import type { GatewayContext } from '../dispatch/attempt.js'
import { dispatch } from '../dispatch/dispatch.js'
import { type Answerer, type Job, type Outcome, ownOutcome, traitsOf } from '../dispatch/job.js'
import type { SignedExchange } from '../observations.js'
import type { RelayEndpoint } from '../protocol.js'
import { askInPassing } from '../quality/probe.js'
import { select } from '../quality/selection.js'
import { agree, statementIn } from './agreement.js'

/** So many more operators are asked, if the first fail or do not agree. */
const MAX_STAND_INS = 4
/** Nodes differ for a moment at each new block, so a question about the latest is put once more after this long. */
const SECOND_ROUND_MS = 500
const MAX_EVIDENCE_BYTES = 2 ** 20

interface Vote {
  outcome: Outcome
  endpoint: RelayEndpoint
  statement: unknown
}

interface Poll {
  outcomes: Outcome[]
  votes: Vote[]
  /** Those that agree, if they are enough. */
  majority?: Vote[]
}

const sizeOf = ({ outcome }: Vote): number => outcome.response?.body.length ?? 0

/** One that says little agrees with everybody, so the votes must agree each with each. The fullest are taken first. */
function majorityIn(votes: readonly Vote[], least: number): Vote[] | undefined {
  const fullestFirst = votes.toSorted((a, b) => sizeOf(b) - sizeOf(a))
  function around(first: Vote): Vote[] {
    const group = [first]
    for (const vote of fullestFirst)
      if (vote !== first && group.every((one) => agree(one.statement, vote.statement))) group.push(vote)
    return group
  }
  const [largest] = fullestFirst.map(around).sort((a, b) => b.length - a.length)
  return largest && largest.length >= least && 2 * largest.length > votes.length ? largest : undefined
}

function evidenceIn({ endpoint, outcome }: Vote): SignedExchange {
  const relay = outcome.response?.relay
  const parts = relay && [
    encodeMessage(RelayRequestSchema, relay.request),
    encodeMessage(RelayResponseSchema, relay.response),
  ]
  const [request, response] = (parts ?? []).map((bytes) =>
    bytes.length > MAX_EVIDENCE_BYTES ? undefined : base64.encode(bytes),
  )
  return { supplier: endpoint.supplier, request, response }
}

async function poll(job: Job, context: GatewayContext): Promise<Poll> {
  const { quality, settings } = job.service
  const { size, agree: least } = settings.quorum
  const traits = traitsOf(job)
  const operatorOf = (endpoint: RelayEndpoint): string => quality.standingOf(endpoint).operator
  const asked = new Set<string>()
  const [outcomes, votes]: [Outcome[], Vote[]] = [[], []]

  async function askAnother(): Promise<void> {
    while (asked.size < size + MAX_STAND_INS) {
      const listed = await job.endpoints()
      const among = listed.filter((endpoint) => !asked.has(operatorOf(endpoint)))
      const chosen = select(
        quality,
        listed,
        { traits, tried: [], among },
        { now: context.clock.now(), roll: context.roll },
      )
      if (!chosen) return
      const operator = operatorOf(chosen)
      asked.add(operator)
      const endpoints = async (): Promise<RelayEndpoint[]> =>
        (await job.endpoints()).filter((one) => operatorOf(one) === operator)
      const outcome = await dispatch({ ...job, endpoints, prefers: chosen }, context, traits)
      const { response, endpoint, finding } = outcome
      const isAnswer = !finding?.fault || finding.fault.reason === 'missing'
      const statement = response && isAnswer ? statementIn(response) : undefined
      outcomes.push(outcome)
      if (endpoint && statement) return void votes.push({ outcome, endpoint, statement })
    }
  }

  await Promise.all(Array.from({ length: size }, askAnother))
  for (let count = 0; !majorityIn(votes, least) && count < asked.size; ) {
    count = asked.size
    await askAnother()
  }
  return { outcomes, votes, majority: majorityIn(votes, least) }
}

/** To have nothing is a node's lack, and no lie. */
const dissentersIn = ({ votes, majority = [] }: Poll): Vote[] =>
  majority.some(({ outcome }) => outcome.finding?.fault)
    ? []
    : votes.filter(
        ({ statement, outcome }) =>
          !outcome.finding?.fault &&
          majority.filter((one) => !agree(one.statement, statement)).length > majority.length / 2,
      )

function penalise({ service, request }: Job, polled: Poll, { clock, publish }: GatewayContext): void {
  for (const vote of dissentersIn(polled)) {
    const { supplier, url, rpcType, applicationAddress, sessionId } = vote.endpoint
    publish({
      kind: 'dissent',
      serviceId: service.id,
      endpoint: { supplier, url, rpcType, applicationAddress, sessionId },
      method: request.call?.method ?? '',
      at: clock.now(),
      dissent: evidenceIn(vote),
      majority: (polled.majority ?? []).map(evidenceIn),
    })
  }
}

/** Honest nodes at different heads differ about the latest state. So they are asked again, while their heads are watched. */
async function penaliseIfSteady(job: Job, { votes }: Poll, context: GatewayContext): Promise<void> {
  const { service } = job
  const { tipProbe: probe } = traitsOf(job)
  const endpoints = votes.map(({ endpoint }) => endpoint)
  if (!probe || /"pending"/.test(JSON.stringify(job.request.call?.params))) return
  const tips = async (): Promise<(bigint | undefined)[]> => {
    const since = context.clock.now()
    await Promise.all(endpoints.map((endpoint) => askInPassing({ service, endpoint, probe }, context)))
    const reaches = endpoints.map((endpoint) => service.quality.standingOf(endpoint).reach)
    return reaches.map((reach) => (reach && reach.at >= since ? reach.value : undefined))
  }
  const before = await tips()
  if (new Set(before).size > 1 || before[0] === undefined) return
  const again = await poll({ ...job, signal: undefined, endpoints: async () => endpoints }, context)
  if ((await tips()).every((tip) => tip === before[0])) penalise(job, again, context)
}

async function byQuorum(job: Job, context: GatewayContext): Promise<Outcome> {
  const traits = traitsOf(job)
  const isFixed = traits.keeps !== undefined
  let polled = await poll(job, context)
  if (!polled.majority && !isFixed && polled.votes.length > 0)
    polled = await sleep(context.clock, SECOND_ROUND_MS).then(() => poll(job, context))
  const { outcomes, votes, majority } = polled
  const tried = outcomes.flatMap((outcome) => outcome.tried)
  if (!majority) {
    // Where nobody could answer, the reason says more than that nobody agreed; and a range may yet be split.
    const unanswered =
      outcomes.find(({ finding }) => finding?.fault?.reason === 'too-wide') ??
      (votes.length === 0 && outcomes.find(({ endpoint, error }) => endpoint || error))
    const message = `Fewer than ${job.service.settings.quorum.agree} operators agree on an answer; ${votes.length} gave one.`
    return unanswered || ownOutcome(traits, { tried, error: new RingsumError('gateway/no-quorum', message) })
  }
  if (isFixed) penalise(job, polled, context)
  else if (dissentersIn(polled).length > 0) await penaliseIfSteady(job, polled, context).catch(ignore)
  // Neither a reply with members left out nor one with members added is the middle one.
  const middle = majority.toSorted((a, b) => sizeOf(a) - sizeOf(b))[majority.length >> 1] as Vote
  return { ...middle.outcome, tried }
}

/** The last step: one supplier's answer, or for the methods that the operator lists, that of a quorum. */
export function askingSuppliers(context: GatewayContext): Answerer {
  return (job) => {
    const { call } = job.request
    const isListed =
      call?.id !== undefined && !job.isPinned && job.service.settings.quorum.methods.includes(call.method)
    if (!isListed) return dispatch(job, context)
    return byQuorum(job, context).catch((error) => ownOutcome(traitsOf(job), { error }))
  }
}
