import { messageOf } from '../../errors/index.js'
import { createTokenBucket, type TokenBucket } from '../../internal/bucket.js'
import { ignore } from '../../internal/environment.js'
import { sleep, withoutListenerLimit, yieldToEventLoop } from '../../internal/wait.js'
import type { GatewayContext } from '../dispatch/attempt.js'
import type { RelayEndpoint } from '../protocol.js'
import { genericType } from '../service-types/generic.js'
import { callProbe } from '../service-types/replies.js'
import type { Probe } from '../service-types/service-type.js'
import type { Service, Services } from '../services.js'
import { isOptional, requestOf, runProbe } from './probe.js'
import type { Standing } from './standing.js'

const TICK_MS = 500
/** An application that callers name is probed for, at its cost, until it has been idle this long. */
const PAYER_MS = 5 * 60_000
const MAX_PAYERS = 256
/** An optional probe that an endpoint turned down is not worth paying for often. */
const DECLINED_INTERVALS = 60

/** How long the first probes of another gateway are waited for. */
const MAX_WAIT_MS = 15_000

/** The gateways that share the probing. */
export interface Colleagues {
  /** Resolves once they have had time to make themselves known. */
  met: Promise<void>
  isOursToProbe(serviceId: string, standing: Standing): boolean
  noteExamined(serviceId: string, standing: Standing): void
}

/** Sends probes as they fall due. */
export interface Prober {
  /** Notes an application that a caller named, whose sessions have endpoints to probe. */
  notePayer(service: Service, applicationAddress: string): void
  payersOf(serviceId: string): string[]
  /** Counts another gateway's probe against the budget. */
  debit(serviceId: string): void
  /** The services that those applications pay for. */
  serviceIds(): string[]
  /** Sends what is due, and resolves once every probe under way has been judged. */
  probe(): Promise<void>
  /** Whether the first probes are done. */
  isReady(): boolean
  close(): void
}

const probesFor = ({ settings }: Service, { rpcType }: Standing): Probe[] =>
  settings.probes.checks.filter((probe) => probe.rpcType === rpcType)

const dueAtOf = ({ probes }: Standing, probe: Probe): number => probes.get(probe)?.dueAt ?? 0

/** `current` gives the services as they are configured now. */
export function createProber(current: () => Services, context: GatewayContext, colleagues?: Colleagues): Prober {
  const { clock, logger, roll } = context
  const closing = new AbortController()
  const signal = withoutListenerLimit(closing.signal)
  const payers = new Map<string, { serviceId: string; applicationAddress: string; usedAt: number }>()
  const budgets = new WeakMap<Service, TokenBucket>()
  const sourcesDueAt = new WeakMap<object, number>()
  const underWay = new Set<Promise<void>>()
  /** Those that are another's to probe, and of which nothing has been heard. */
  const awaited = new Set<Standing>()
  let isReady = false
  let cancelTick = ignore

  function track(task: Promise<void>): void {
    const tracked = task.catch((error) => logger.debug({ error: messageOf(error) }, 'cannot probe'))
    underWay.add(tracked)
    void tracked.then(() => underWay.delete(tracked))
  }

  function budgetOf(service: Service): TokenBucket {
    const { maxPerMinute } = service.settings.probes
    if (!budgets.has(service)) budgets.set(service, createTokenBucket(clock, maxPerMinute / 60, maxPerMinute))
    return budgets.get(service) as TokenBucket
  }

  /** One after another, so that an endpoint that is down costs one, and a chain id is known before a height counts. */
  async function examine(service: Service, endpoint: RelayEndpoint, standing: Standing): Promise<void> {
    const { intervalMs } = service.settings.probes
    const probes = probesFor(service, standing)
    for (const probe of probes.filter((one) => dueAtOf(standing, one) <= clock.now())) {
      const startedAt = clock.now()
      if (signal.aborted || budgetOf(service).take() > 0) return
      const { passed, response } = await runProbe({ service, endpoint, probe, signal }, context)
      const isSettled = passed || (response !== undefined && isOptional(probe))
      const intervals = passed ? (probe.every ?? 1) : isSettled ? DECLINED_INTERVALS : 1
      standing.probes.set(probe, { dueAt: startedAt + intervals * intervalMs, isSettled })
      if (!response) {
        standing.restsUntil = startedAt + intervalMs
        return
      }
    }
    standing.isVetted ||= probes.every((probe) => standing.probes.get(probe)?.isSettled)
  }

  async function probeEndpoints(service: Service, applicationAddress?: string): Promise<void> {
    if (service.settings.probes.checks.length === 0) return
    const { quality } = service
    // Suppliers that share a URL share a backend, so one of them is asked.
    const byStanding = new Map<Standing, RelayEndpoint[]>()
    for (const endpoint of await service.staked(applicationAddress)) {
      const standing = quality.standingOf(endpoint)
      if (!quality.sanctionOn(endpoint) && !quality.orderOn(endpoint))
        byStanding.set(standing, [...(byStanding.get(standing) ?? []), endpoint])
    }
    for (const standing of byStanding.keys()) {
      if (probesFor(service, standing).length === 0 || (colleagues?.isOursToProbe(service.id, standing) ?? true))
        continue
      byStanding.delete(standing)
      if (!isReady) awaited.add(standing)
    }
    const dueAt = (standing: Standing): number =>
      Math.max(standing.restsUntil, Math.min(...probesFor(service, standing).map((one) => dueAtOf(standing, one))))
    const due = [...byStanding].filter(([standing]) => !standing.isBeingProbed && dueAt(standing) <= clock.now())
    // What has waited longest gets the budget first.
    for (const [standing, endpoints] of due.sort(([a], [b]) => dueAt(a) - dueAt(b))) {
      const usual = endpoints.filter(({ standby }) => !standby)
      const endpoint = usual[Math.floor(roll() * usual.length)] ?? (endpoints[0] as RelayEndpoint)
      standing.isBeingProbed = true
      track(
        examine(service, endpoint, standing).finally(() => {
          standing.isBeingProbed = false
          standing.isExamined = true
          colleagues?.noteExamined(service.id, standing)
        }),
      )
    }
  }

  async function askSource(service: Service, source: Service['heightSources'][number]): Promise<void> {
    const { endpoint, method, path, intervalMs = 30_000, timeoutMs = 5000 } = source
    const at = clock.now()
    if (at < (sourcesDueAt.get(source) ?? 0)) return
    sourcesDueAt.set(source, at + intervalMs)
    const { rpcType } = endpoint
    const request = requestOf(method ? callProbe(method, { rpcType, path }) : { name: 'height', rpcType, path })
    const response = await endpoint.send(request, { timeoutMs, signal }).catch(ignore)
    const { height } = response ? genericType().inspectReply(request, response) : {}
    if (height !== undefined) service.quality.noteTrustedHeight({ value: height, at })
    else if (!signal.aborted) logger.warn({ serviceId: service.id, source: endpoint.url }, 'a source gave no height')
  }

  async function sendWhatIsDue(): Promise<void> {
    if (colleagues) await colleagues.met
    const services = current()
    for (const id of await services.ids()) {
      const service = services.get(id)
      track(probeEndpoints(service))
      for (const source of service.heightSources) track(askSource(service, source))
    }
    for (const [key, { serviceId, applicationAddress, usedAt }] of payers) {
      if (clock.now() - usedAt > PAYER_MS) payers.delete(key)
      else track(probeEndpoints(services.get(serviceId), applicationAddress))
    }
  }

  async function probe(): Promise<void> {
    await sendWhatIsDue()
    // Twice, since listing endpoints is what starts their probes.
    await Promise.all(underWay)
    await Promise.all(underWay)
    const deadline = clock.now() + MAX_WAIT_MS
    while ([...awaited].some(({ isExamined }) => !isExamined) && clock.now() < deadline && !signal.aborted)
      await sleep(clock, 50)
    awaited.clear()
    await yieldToEventLoop()
    isReady = true
  }

  function tick(): void {
    if (!signal.aborted) cancelTick = clock.after(TICK_MS, () => void sendWhatIsDue().finally(tick))
  }
  void probe()
  tick()

  return {
    probe,
    debit: (serviceId) => budgetOf(current().get(serviceId)).debit(1),
    isReady: () => isReady,
    payersOf: (id) => [...payers.values()].flatMap((payer) => (payer.serviceId === id ? payer.applicationAddress : [])),
    serviceIds: () => [...payers.values()].map(({ serviceId }) => serviceId),
    notePayer({ id: serviceId }, applicationAddress) {
      const key = `${serviceId}/${applicationAddress}`
      if (payers.has(key) || payers.size < MAX_PAYERS)
        payers.set(key, { serviceId, applicationAddress, usedAt: clock.now() })
    },
    close() {
      closing.abort()
      cancelTick()
    },
  }
}
