import { isRingsumError, RingsumError } from '../../errors/index.js'
import { requireInteger } from '../../internal/arguments.js'
import type { Clock, Logger } from '../../internal/environment.js'
import { coalesce } from '../../internal/limiter.js'
import {
  endToEndHeaders,
  type HttpClient,
  type HttpRequest,
  type HttpResponse,
  headerOf,
  type SendOptions,
} from '../../net/http.js'
import type { ConnectSocket, MessageSocket } from '../../net/socket.js'
import { refusal } from '../refusal.js'
import type { SessionKey } from '../store/store.js'
import { type Backend, explain, prepareTarget, type Target } from './backend.js'

const MAX_URLS = 64
const CHECK_LIMITS = { timeoutMs: 2000, maxBytes: 2 ** 20 }
const GRPC = /^application\/grpc($|[+;])/i

/** What a check found at one of a backend's URLs. */
export interface BackendHealth {
  /** The host alone, since the rest of a URL may hold a key. */
  host: string
  state: 'healthy' | 'failing' | 'slow'
}

/** The servers behind one backend. Errors say nothing of them, since they go back to the sender. */
export interface BackendPool {
  call(request: HttpRequest, session: SessionKey, extra?: Pick<SendOptions, 'divert' | 'signal'>): Promise<HttpResponse>
  connect(open: ConnectSocket, session: SessionKey): Promise<MessageSocket>
  check(): Promise<BackendHealth[]>
  /** Checks at intervals, if there is a choice to make, until the returned function is called. */
  watch(): () => void
}

export interface PoolParts {
  http: HttpClient
  /** How many may be under way at each server. */
  maxRequests?: number
  clock: Clock
  logger: Logger
}

interface Member extends Target {
  healthy: boolean
  underWay: number
}

export function createBackendPool(
  backend: Backend,
  limits: { timeoutMs: number; maxBytes: number },
  { http, maxRequests = Number.POSITIVE_INFINITY, clock, logger }: PoolParts,
  isGrpc = false,
): BackendPool {
  const { url, otherUrls = [], balancing, healthCheck: { path, intervalMs = 5000 } = {} } = backend
  requireInteger('intervalMs', intervalMs, 1)
  if (otherUrls.length >= MAX_URLS)
    throw new RingsumError('argument/invalid', `A backend has at most ${MAX_URLS} URLs.`)
  const members: Member[] = [url, ...otherUrls].map((one) => ({
    ...prepareTarget(backend, one),
    healthy: true,
    underWay: 0,
  }))
  let turn = 0

  function mark(member: Member, healthy: boolean): void {
    if (member.healthy === healthy || members.length === 1) return
    member.healthy = healthy
    if (healthy) logger.info({ backend: member.host }, 'backend is healthy again')
    else logger.warn({ backend: member.host }, 'backend is failing')
  }

  /** The failing come last and are not left out, because a check can be wrong or stale. */
  function inOrder(): readonly Member[] {
    if (members.length === 1) return members
    const healthy = members.filter((member) => member.healthy)
    const first = balancing === 'round_robin' ? turn++ % Math.max(1, healthy.length) : 0
    return [...healthy.slice(first), ...healthy.slice(0, first), ...members.filter((member) => !member.healthy)]
  }

  /** Moves on only from a server that certainly got nothing: a request may be a payment, and must not run twice. */
  async function withFailover<T>(attempt: (member: Member, timeoutMs: number) => Promise<T>): Promise<T> {
    const deadline = clock.now() + limits.timeoutMs
    let left = limits.timeoutMs
    let failure: unknown
    for (const member of inOrder()) {
      if (member.underWay >= maxRequests) continue
      member.underWay++
      try {
        return await attempt(member, left)
      } catch (error) {
        if (isRingsumError(error, 'miner/malformed')) throw error
        failure = error
        // Any sender can cause a timeout or a reset with a hard request, so those are left for the checks to judge.
        if (!isRingsumError(error, 'net/unreachable') || !error.details.unsent) break
        mark(member, false)
        left = deadline - clock.now()
        if (left <= 0) break
      } finally {
        member.underWay--
      }
    }
    throw failure ? explain(failure) : refusal('miner/busy', 'the backend is at its limit of requests')
  }

  async function examine(member: Member): Promise<BackendHealth> {
    const state: BackendHealth['state'] = await http
      .send(member.probe, { ...CHECK_LIMITS, http2: isGrpc && !path })
      .then(
        ({ status }) => (status < (path ? 300 : 500) ? 'healthy' : 'failing'),
        (error) => (isRingsumError(error, 'net/timeout') ? 'slow' : 'failing'),
      )
    mark(member, state === 'healthy')
    return { host: member.host, state }
  }
  const check = coalesce(() => Promise.all(members.map(examine)))

  return {
    async call(request, session, { divert, signal } = {}) {
      const http2 = isGrpc && GRPC.test(headerOf(request.headers, 'content-type') ?? '')
      const { maxBytes } = limits
      const { status, headers, body } = await withFailover((member, timeoutMs) =>
        http.send(member.request(request, session), { timeoutMs, maxBytes, http2, divert, signal }),
      )
      return { status, headers: endToEndHeaders(headers), body }
    },
    connect: (open, session) =>
      withFailover((member, timeoutMs) => open(member.handshake(session), { ...limits, timeoutMs })),
    check,
    watch() {
      let watching = members.length > 1
      let cancel: (() => void) | undefined
      async function round(): Promise<void> {
        await check()
        if (watching) cancel = clock.after(intervalMs, round)
      }
      if (watching) void round()
      return () => {
        watching = false
        cancel?.()
      }
    },
  }
}
