import { textOf, utf8 } from '../../internal/bytes.js'
import { ignore } from '../../internal/environment.js'
import { createLimiter } from '../../internal/limiter.js'
import { abortable, createWaker, sleep } from '../../internal/wait.js'
import type { MessageSocket, SocketMessage } from '../../net/index.js'
import type { Entry } from '../admission.js'
import type { GatewayContext } from '../dispatch/attempt.js'
import { type Fault, faultOf } from '../dispatch/faults.js'
import { forCaller, tooManyValues } from '../errors.js'
import type { SocketObservation } from '../observations.js'
import { isSound, type Tried } from '../quality/selection.js'
import { Conversation, type Parsed, parsed, refusalOf } from './conversation.js'
import type { Dialer } from './dial.js'
import { type Link, textMessage } from './link.js'
import { resume } from './resume.js'

const CHECK_MS = 500
/** PATH's figures: the pauses between tries at a new endpoint, and how often a quiet subscription is moved. */
const PAUSES_MS = [0, 250, 500, 1000, 2000]
const MAX_SILENT_MOVES = 3
/** Endpoints that take a socket and drop it within this time get no more than so many turns in a row. */
const [BRIEF_MS, MAX_BRIEF_LINKS] = [2000, 10]

const CLOSE = { normal: 1000, policy: 1008, reconnect: 1012, later: 1013 }

/** Why a socket moves. After `lost` the old link is of no use, and after the others it serves until there is a better. */
type Reason = 'lost' | 'session' | 'unsound' | 'silent'

export interface BridgeParts {
  entry: Entry
  dialer: Dialer
  context: GatewayContext
  /** Ends the bridge, and tells the caller to connect again. */
  signals: readonly AbortSignal[]
}

/** Joins a caller to one endpoint after another, and resolves when the caller's socket has been closed. */
export async function bridge(client: MessageSocket, first: Link, parts: BridgeParts): Promise<void> {
  const { entry, dialer, context, signals } = parts
  const { service, caller, isPinned } = entry
  const { clock, publish } = context
  const { timeoutMs, silenceMs } = service.settings
  const conversation = new Conversation(service, clock)
  const ending = new AbortController()
  const { signal } = ending
  const waker = createWaker(clock)
  /** What the caller says waits while its subscriptions are being moved. */
  const inTurn = createLimiter(1)
  let link = first
  let linkedAt = clock.now()
  let [silentMoves, briefLinks] = [0, 0]

  const end = (code: number, reason: string): void => ending.abort({ code, reason })
  const goAway = (): void => end(CLOSE.reconnect, 'the gateway is closing')
  const observe = (event: SocketObservation['event']): void =>
    publish({ kind: 'socket', serviceId: service.id, endpoint: link.endpoint, event })
  const sendToClient = (text: string): Promise<void> => client.send(textMessage(text))
  const rewritten = (message: SocketMessage, content: Parsed, text: string): SocketMessage =>
    text === content.text ? message : { ...message, data: utf8(text) }

  function listenTo(source: Link): Promise<void> {
    void source.ended.then(waker.wake)
    return source.deliverTo(async (message, content) => {
      const text = source === link ? conversation.fromEndpoint(content, source) : undefined
      if (text === undefined) return
      silentMoves = 0
      await client.send(rewritten(message, content, text))
    })
  }

  async function forward(message: SocketMessage): Promise<void> {
    const content = parsed(textOf(message.data))
    try {
      if (content.isShallow) throw tooManyValues()
      caller.charge(service.id, Array.isArray(content.value) ? content.value.length || 1 : 1)
      // What is sent into a dead link could not be told from what may have run.
      while (!link.isOpen() && !signal.aborted) await sleep(clock, 20)
      await inTurn(
        async () => signal.aborted || link.send(rewritten(message, content, conversation.fromCaller(content))),
      )
    } catch (thrown) {
      const error = forCaller(thrown)
      const isPassing = error.code === 'gateway/rate-limited' || error.code === 'gateway/busy'
      const reply = isPassing && refusalOf(content, error)
      if (reply && reply !== content.text) await sendToClient(reply)
      else end(isPassing ? CLOSE.later : CLOSE.policy, error.message)
    }
  }

  async function switchTo(next: Link): Promise<void> {
    const deadline = clock.now() + timeoutMs
    while (link.isOpen() && conversation.waitingSince() !== undefined && clock.now() < deadline)
      await sleep(clock, 10, signal)
    signal.throwIfAborted()
    if (!conversation.isMovable) return next.close()
    const takeOver = await abortable(resume(conversation.subscriptions, next), signal)
    link.close()
    link = next
    linkedAt = clock.now()
    const { resend, replies } = conversation.abandon()
    for (const text of [...takeOver(), ...replies]) await sendToClient(text)
    await listenTo(next)
    for (const text of resend) await next.send(textMessage(text))
    observe('moved')
  }

  async function tryMove(reason: Reason, tried: Tried[]): Promise<boolean> {
    for (;;) {
      const next = await dialer.dial({ tried, onlySound: reason === 'unsound' || reason === 'silent' }).catch(ignore)
      if (!next) return false
      if (await inTurn(() => switchTo(next)).then(() => true, ignore)) return true
      next.close()
      if (signal.aborted || tried.length > PAUSES_MS.length) return false
      // The likeliest cause is a supplier that has not yet seen the new session, so this does not count against it.
      const error = await next.ended
      dialer.report(next.endpoint, error ? faultOf(error) : { reason: 'session' })
    }
  }

  /** A link that ends with its session, or while it is idle, is nobody's fault. */
  async function loseLink(): Promise<void> {
    const isBusy = conversation.subscriptions.all.length > 0 || conversation.waitingSince() !== undefined
    const error = link.isOpen() ? undefined : await link.ended
    const isEarly = isBusy && (await dialer.isCurrent(link.endpoint))
    const fault: Fault | undefined = error
      ? faultOf(error)
      : isEarly
        ? { reason: 'connection', severity: 'minor' }
        : undefined
    link.close()
    if (fault) dialer.report(link.endpoint, fault)

    briefLinks = clock.now() - linkedAt < BRIEF_MS ? briefLinks + 1 : 0
    for (const pauseMs of conversation.isMovable && briefLinks < MAX_BRIEF_LINKS ? PAUSES_MS : []) {
      await sleep(clock, pauseMs, signal)
      if (await tryMove('lost', fault && pauseMs === 0 ? [{ endpoint: link.endpoint }] : [])) return
    }
    end(CLOSE.reconnect, 'the supplier has gone; connect again')
  }

  async function reasonToMove(): Promise<Reason | undefined> {
    if (!link.isOpen()) return 'lost'
    if (!conversation.isMovable) return undefined
    const now = clock.now()
    if (now - Math.max(conversation.waitingSince() ?? now, link.heardAt()) > timeoutMs) return 'lost'
    if (!(await dialer.isCurrent(link.endpoint))) return 'session'
    if (!isPinned && !isSound(service.quality, link.endpoint, now)) return 'unsound'
    const isSilent = conversation.subscriptions.all.length > 0 && now - link.heardAt() > silenceMs
    return isSilent && silentMoves < MAX_SILENT_MOVES ? 'silent' : undefined
  }

  async function supervise(): Promise<void> {
    for (; !signal.aborted; await waker.wait(CHECK_MS)) {
      const reason = await reasonToMove()
      if (reason === 'lost') await loseLink()
      else if (reason === 'silent') {
        silentMoves++
        if (!(await tryMove(reason, [{ endpoint: link.endpoint }]))) await tryMove(reason, [])
      } else if (reason) await tryMove(reason, [])
    }
  }

  for (const outer of signals) outer.aborted ? goAway() : outer.addEventListener('abort', goAway, { signal })
  observe('opened')
  listenTo(first).catch(goAway)
  const supervising = supervise().catch(goAway)
  for (;;) {
    const message = await abortable(client.receive(), signal).catch(ignore)
    if (!message) break
    await abortable(forward(message), signal).catch(ignore)
  }
  end(CLOSE.normal, '')
  client.close(signal.reason.code, signal.reason.reason)
  link.close()
  waker.wake()
  await supervising
  link.close()
  observe('closed')
}
