import { isSuppliersOwn } from '../../client/judge/failure.js'
import { messageOf } from '../../errors/index.js'
import { bytesToHex } from '../../internal/bytes.js'
import { ignore, systemRandom } from '../../internal/environment.js'
import { sleep } from '../../internal/wait.js'
import type { Ban, Bans } from '../bans.js'
import { bytesOf } from '../cache/store.js'
import type { Access } from '../customers/access.js'
import type { ApiKey } from '../customers/keys.js'
import type { Spent } from '../customers/quotas.js'
import type { GatewayContext } from '../dispatch/attempt.js'
import type { RelayObservation } from '../observations.js'
import type { Colleagues } from '../quality/prober.js'
import type { Standing } from '../quality/standing.js'
import type { Services } from '../services.js'
import { applyEvent } from './apply.js'
import type { GatewayBus } from './bus.js'
import type { SharedEvent } from './events.js'
import { merge, type SharedStanding, toShared } from './standings.js'

const VERSION = 1
/** What should not wait for the next heartbeat goes out after this long, with whatever has joined it. */
const URGENT_MS = 20
const HEARTBEAT_MS = 500
/** A gateway that has been silent this long is taken to be gone. */
const GONE_MS = 3000
/** How long a newcomer listens before it probes, and how long an elder has to say that it probes a new endpoint. */
const [LISTEN_MS, ELDERS_TURN_MS] = [250, 1500]
/** How often a gateway says again that it probes an endpoint, and how long its word holds. */
const [REPEAT_MS, KEPT_MS] = [5000, 15_000]
const MAX_MEMBERS = 1024
const MAX_EVENTS = 4096
/** One update carries no more of kept answers than this. Redis drops a subscriber that is 8 MB behind for long. */
const MAX_ANSWER_BYTES = 2 * 2 ** 20

interface Update {
  version: number
  /** An older gateway has a lower id. */
  from: string
  /** It counts up, so that an update which comes by two ways counts once. */
  serial: number
  standings: SharedStanding[]
  events: SharedEvent[]
  /** Requests by API key, since the last update. */
  usage: [key: string, count: number][]
  /** Calls and events by the key's name, since the last update. */
  spent?: [name: string, count: number][]
  /** For a newcomer, the whole counts, which include `spent`. */
  totals?: Spent[]
  /** All of them: when one changes, for a newcomer, and now and then in case an update was lost. */
  bans?: Ban[]
}

/** Keeps a gateway's view in step with the others'. Nothing waits for it. */
export interface Sharing extends Colleagues {
  observe(relay: RelayObservation): void
  broadcast(event: SharedEvent): void
  noteUsage(key: string, count: number): void
  noteSpent(key: ApiKey, count: number): void
  noteBans(): void
  close(): void
}

interface SharingParts {
  bus: GatewayBus
  services(): Services
  access: Access
  bans: Bans
  /** An order that was given to another gateway has taken effect here. */
  onBan(ban: Ban): void
  /** Another gateway has paid for a probe. */
  onProbe(serviceId: string): void
}

/** There is no election: of those that list an endpoint, the oldest that is still heard probes it. */
export function createSharing(
  { bus, services, access, bans, onBan, onProbe }: SharingParts,
  { clock, logger }: GatewayContext,
): Sharing {
  const self = `${clock.now()}`.padStart(15, '0') + bytesToHex(systemRandom(8))
  const members = new Map<string, { heardAt: number; serial: number }>()
  let serial = 0
  const keepers = new WeakMap<Standing, { id: string; at: number }>()
  const listedAt = new WeakMap<Standing, number>()
  const toldKeptAt = new WeakMap<Standing, number>()
  let changed = new Map<Standing, string>()
  let usage = new Map<string, number>()
  let spent = new Map<string, number>()
  let hasNewcomer = false
  let bansToldAt: number | undefined
  let events: SharedEvent[] = []
  let [dueAt, cancel] = [Number.POSITIVE_INFINITY, ignore]
  let answerBytes = 0
  let isClosed = false

  const isAlive = (id: string): boolean => isRecent(members.get(id)?.heardAt, GONE_MS)
  const isRecent = (at: number | undefined, ms: number): boolean => at !== undefined && clock.now() - at < ms

  function sendWithin(ms: number): void {
    if (isClosed || clock.now() + ms >= dueAt) return
    cancel()
    dueAt = clock.now() + ms
    cancel = clock.after(ms, send)
  }

  function send(): void {
    const standings = [...changed].map(([standing, id]) =>
      toShared(id, standing, isRecent(toldKeptAt.get(standing), REPEAT_MS)),
    )
    const tellsBans = hasNewcomer || !isRecent(bansToldAt, REPEAT_MS)
    if (tellsBans) bansToldAt = clock.now()
    bus.publish(
      JSON.stringify({
        version: VERSION,
        from: self,
        serial: ++serial,
        standings,
        events,
        usage: [...usage],
        spent: [...spent],
        totals: hasNewcomer ? access.quotas.all() : undefined,
        bans: tellsBans ? bans.all() : undefined,
      } satisfies Update),
    )
    ;[changed, events, usage, dueAt] = [new Map(), [], new Map(), Number.POSITIVE_INFINITY]
    spent = new Map()
    hasNewcomer = false
    answerBytes = 0
    for (const id of members.keys()) if (!isAlive(id)) members.delete(id)
    sendWithin(HEARTBEAT_MS)
  }

  function note(serviceId: string, standing: Standing, isUrgent = true): void {
    changed.set(standing, serviceId)
    if (isUrgent) sendWithin(URGENT_MS)
  }

  function broadcast(event: SharedEvent): void {
    if (event.is === 'answer') {
      // Another gateway can fetch an answer for itself, so answers leave room for the other events.
      const bytes = bytesOf(event.answer)
      if (answerBytes + bytes > MAX_ANSWER_BYTES || events.length >= MAX_EVENTS / 2) return
      answerBytes += bytes
    }
    if (events.length < MAX_EVENTS) events.push(event)
    sendWithin(URGENT_MS)
  }

  function greet(id: string, theirs: number): void {
    const isNew = !isAlive(id)
    if (members.has(id) || members.size < MAX_MEMBERS) members.set(id, { heardAt: clock.now(), serial: theirs })
    if (!isNew) return
    hasNewcomer = true
    sendWithin(URGENT_MS)
    for (const { id: serviceId, quality } of services().inUse()) {
      for (const standing of quality.standings()) note(serviceId, standing)
      for (const sanction of quality.sanctions()) broadcast({ is: 'sanction', serviceId, ...sanction })
    }
    for (const { id: serviceId, answers } of services().inUse())
      for (const answer of answers.answers().slice(0, MAX_EVENTS / 2)) broadcast({ is: 'answer', serviceId, answer })
  }

  function receive(update: Update): void {
    const { version, from, standings, events: theirs, usage: used } = update
    if (version !== VERSION || from === self || update.serial <= (members.get(from)?.serial ?? 0)) return
    greet(from, update.serial)
    for (const [key, count] of used) access.debit(key, count)
    for (const [name, count] of update.spent ?? []) access.quotas.add(name, count)
    for (const total of update.totals ?? []) access.quotas.adopt(total)
    for (const ban of update.bans ?? []) if (bans.adopt(ban)) onBan(ban)
    for (const shared of standings) {
      const standing = services().get(shared.serviceId).quality.standingOf(shared)
      merge(standing, shared)
      if (shared.isKept && from < self) keepers.set(standing, { id: from, at: clock.now() })
    }
    for (const id of new Set(standings.map(({ serviceId }) => serviceId))) services().get(id).quality.review()
    for (const event of theirs)
      event.is === 'probe' ? onProbe(event.serviceId) : applyEvent(event, services().get(event.serviceId))
  }

  const unsubscribe = bus.subscribe((text) => {
    try {
      receive(JSON.parse(text))
    } catch (error) {
      logger.debug({ error: messageOf(error) }, "cannot read another gateway's update")
    }
  })
  sendWithin(0)

  return {
    met: sleep(clock, LISTEN_MS),
    noteExamined: note,
    broadcast,

    isOursToProbe(serviceId, standing) {
      const keeper = keepers.get(standing)
      if (keeper && isAlive(keeper.id) && isRecent(keeper.at, KEPT_MS)) return false
      if (!listedAt.has(standing)) listedAt.set(standing, clock.now())
      if (isRecent(listedAt.get(standing), ELDERS_TURN_MS) && [...members.keys()].some((id) => id < self)) return false
      if (!isRecent(toldKeptAt.get(standing), REPEAT_MS)) {
        toldKeptAt.set(standing, clock.now())
        note(serviceId, standing)
      }
      return true
    },

    observe({ serviceId, endpoint, purpose, fault, facts }) {
      const { supplier, sessionId, url } = endpoint
      note(serviceId, services().get(serviceId).quality.standingOf(endpoint), fault !== undefined)
      if (fault && isSuppliersOwn(fault))
        broadcast({ is: 'sanction', serviceId, supplier, sessionId, reason: fault.reason })
      if (facts?.made) broadcast({ is: 'made', serviceId, name: facts.made.slice(0, 256), url })
      if (purpose === 'probe') broadcast({ is: 'probe', serviceId })
    },

    noteUsage(key, count) {
      usage.set(key, (usage.get(key) ?? 0) + count)
      sendWithin(URGENT_MS)
    },

    noteSpent({ name, dailyQuota, monthlyQuota }, count) {
      spent.set(name, (spent.get(name) ?? 0) + count)
      if (dailyQuota !== undefined || monthlyQuota !== undefined) sendWithin(URGENT_MS)
    },

    noteBans() {
      bansToldAt = undefined
      if (isClosed) return
      cancel()
      send()
    },

    close() {
      isClosed = true
      cancel()
      unsubscribe()
    },
  }
}
