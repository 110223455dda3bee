// The words with which the gateway's page says what is wrong.

import type { MetricValues } from '../../internal/node/host/metric-sums.js'
import { type Cell, counted, sumOf, toned, worstFirst } from '../../internal/node/host/status-page/report.js'
import type { RpcType } from '../../relay/index.js'
import type { EndpointStatus, ServiceStatus } from '../index.js'
import type { Sight } from './watch.js'

/** The shares of a service's latest requests that must have failed for a warning, and for an alarm. */
const [SOME, MOST] = [0.05, 0.5]

const REASONS: Partial<Record<string, string>> = {
  'wrong-chain': 'it is on another chain',
  stale: 'it is behind the others',
  ahead: 'it claims a height that no other has',
  unhealthy: 'it reports that it is unhealthy',
  forged: 'a reply had a bad signature',
  refused: 'it refuses our relays',
  'no-public-key': 'it has no public key on chain',
  session: 'it disagrees on the session',
  busy: 'it says that it is overloaded',
  exhausted: "its share of this session's budget is spent",
  dissent: 'other operators outvoted its answer',
  down: 'it does not answer',
  cooldown: 'it is cooling down after failures',
  score: 'its score is too low',
}

/** These follow from an endpoint's faults, so the last fault says more. */
const BY_RECORD = ['down', 'cooldown', 'score']

const FAULTS: Partial<Record<string, string>> = {
  connection: 'it does not answer, or cannot reach its backend',
  timeout: 'it did not answer in time',
  status: 'its backend answered with an error status',
  overloaded: 'its backend is over a limit',
  empty: 'its reply was empty',
  malformed: 'its reply was malformed',
  broken: 'its node is broken',
  check: 'it failed a health check',
}

const isByOrder = ({ benchedFor }: EndpointStatus): boolean => benchedFor === 'banned' || benchedFor === 'drained'

/** Why an endpoint is of no use, if it is not. */
function troubleOf({ benchedFor, lastFault, isFailing }: EndpointStatus): string | undefined {
  const fault = lastFault && (FAULTS[lastFault] ?? `its last fault was "${lastFault}"`)
  if (!benchedFor) return isFailing ? fault : undefined
  return (BY_RECORD.includes(benchedFor) && fault) || (REASONS[benchedFor] ?? benchedFor)
}

export const isWorking = ({ benchedFor, isFailing }: EndpointStatus): boolean =>
  !isFailing && (benchedFor === undefined || benchedFor === 'drained')

/** An endpoint for REST is of no help to a caller of JSON-RPC. */
export function workingByType({ endpoints }: ServiceStatus): Map<RpcType, number> {
  const counts = new Map<RpcType, number>()
  for (const one of endpoints) counts.set(one.rpcType, (counts.get(one.rpcType) ?? 0) + Number(isWorking(one)))
  return counts
}

export function stateOf(endpoint: EndpointStatus): Cell {
  const trouble = troubleOf(endpoint)
  if (isByOrder(endpoint)) return toned('warn', `${endpoint.benchedFor} by you`)
  if (trouble) return endpoint.benchedFor ? toned('bad', `benched: ${trouble}`) : toned('warn', `failing: ${trouble}`)
  return endpoint.latency ? toned('good', 'in use') : toned(undefined, 'not tried yet')
}

/** In delegated mode a service has no session until a caller names who pays, and that is no fault. */
export const awaitsPayer = ({ errorCode }: ServiceStatus): boolean => errorCode === 'gateway/bad-request'

/** A shared list of rules names many services that no application here is staked for. */
export const isPaidFor = (service: ServiceStatus): boolean =>
  !awaitsPayer(service) && service.errorCode !== 'gateway/unknown-service'

const blameOn = (endpoint: EndpointStatus): string => `(${endpoint.operator}: ${troubleOf(endpoint)})`

function ofSuppliers(service: ServiceStatus): Cell | undefined {
  const { id, endpoints, error, errorCode } = service
  if (errorCode === 'gateway/unknown-service' && endpoints.length === 0)
    return toned('warn', `None of your applications is staked for ${id}.`)
  if (endpoints.length === 0)
    return awaitsPayer(service) ? undefined : toned('bad', `${id} has no supplier. ${error ?? ''}`.trim())
  if (endpoints.every(({ benchedFor }) => benchedFor === 'banned'))
    return toned('bad', `Every supplier of ${id} is banned.`)
  const troubled = endpoints.filter((endpoint) => !isByOrder(endpoint) && troubleOf(endpoint))
  const working = workingByType(service)
  const last = troubled.find(({ rpcType }) => working.get(rpcType) === 0)
  if (last) return toned('bad', `No supplier of ${id} can serve ${last.rpcType} ${blameOn(last)}.`)
  const [first] = troubled
  const share = `${troubled.length} of the ${endpoints.length} endpoints of ${id}`
  return first && toned('warn', `${share} cannot be used ${blameOn(first)}.`)
}

function ofRequests({ id }: ServiceStatus, metrics: MetricValues): Cell | undefined {
  const recent = (name: string): number => sumOf(metrics, name, ({ service_id }) => service_id === id)
  const [all, failed] = [recent('gateway_recent_requests'), recent('gateway_recent_failed_requests')]
  if (failed === 0 || failed < SOME * all) return undefined
  return toned(
    failed >= MOST * all ? 'bad' : 'warn',
    `${failed} of the last ${counted(all, 'request')} for ${id} failed.`,
  )
}

/** `node` is the node's host. A node that is away comes first, since it may be the cause of all the rest. */
export function problemsOf({ services, hasNode, node }: Sight & { node: string }, metrics: MetricValues): Cell[] {
  const isUnwritten = sumOf(metrics, 'gateway_usage_write_failing') > 0
  const isOverloaded = sumOf(metrics, 'gateway_overloaded') > 0
  const problems = [
    !hasNode && toned('bad', `The chain's node at ${node} does not answer. These are the last known values.`),
    isOverloaded && toned('bad', 'The gateway has turned requests away in the last minute, for lack of CPU or memory.'),
    isUnwritten && toned('bad', 'Usage cannot be written to data_dir, and would be lost in a restart. Check the disk.'),
    ...services.filter(({ hasSession }) => hasSession || hasNode).map(ofSuppliers),
    ...services.map((service) => ofRequests(service, metrics)),
  ]
  return worstFirst(problems.flatMap((problem) => problem || []))
}
