import { isRingsumError, messageOf } from '../../errors/index.js'
import { textOf, utf8 } from '../../internal/bytes.js'
import { ignore } from '../../internal/environment.js'
import { createLimiter } from '../../internal/limiter.js'
import { abortable, createWaker, sleep, yieldToEventLoop } from '../../internal/wait.js'
import type { MessageSocket, SocketMessage } from '../../net/index.js'
import { Declined } from '../calls.js'
import { type Fault, faultOf } from '../judge/failure.js'
import { Conversation, type ConversationRules, type Parsed, parsed, refusalOf } from './conversation.js'
import { type Link, textMessage } from './link.js'
import { askerFor, type ResumeParts, resume } from './resume.js'

const CHECK_MS = 500
/** A catch-up costs relays, so while the old link still works, one that failed is not tried again for this long. */
const GAP_PAUSE_MS = 5000
/** PATH's figures: the pauses between tries at a new endpoint, and how often a quiet subscription is moved. */
const PAUSES_MS = [0, 250, 500, 1000, 2000]
const MAX_SILENT_MOVES = 3
/** Endpoints that take a socket and drop it within this time get no more than so many turns in a row. */
const [BRIEF_MS, MAX_BRIEF_LINKS] = [2000, 10]

const CLOSE = { normal: 1000, policy: 1008, reconnect: 1012, later: 1013 }

/** Why a socket moves. After `lost` the old link is of no use, and after the others it serves until there is a better. */
type Reason = 'lost' | 'session' | 'unsound' | 'silent'

/** Where a bridge gets its links. */
export interface Suppliers<Endpoint> {
  /**
   * Opens a link to an endpoint that is not in `tried`, and adds each one that it tries to that list. With `onlySound`
   * the old link still works, so a doubtful endpoint will not do. It rejects if there is none.
   */
  dial(criteria: { tried: { endpoint: Endpoint; fault?: Fault }[]; onlySound?: boolean }): Promise<Link<Endpoint>>
  /** Whether an endpoint's session is still the current one. If that cannot be known, it is. */
  isCurrent(endpoint: Endpoint): Promise<boolean>
  /** Whether an endpoint may go on serving a caller who is already with it. */
  isSound(endpoint: Endpoint): boolean
  report(endpoint: Endpoint, fault: Fault): void
}

export interface BridgeOptions<Endpoint> extends ConversationRules, ResumeParts {
  suppliers: Suppliers<Endpoint>
  /** A link that owes a reply and brings nothing for this long is given up. */
  timeoutMs: number
  /** A link whose subscriptions bring nothing for this long is replaced. */
  silenceMs: number
  /** Each ends the bridge, and tells the caller to connect again. */
  signals: readonly AbortSignal[]
  /** Gives the chain's height as far as it is known, for a subscription whose own node did not say. */
  height?(): bigint | undefined
  /** Sees each of the caller's messages first, and throws to turn it down. */
  admit?(message: Parsed): void
  /** Sees each of the caller's messages that goes on to an endpoint. */
  onSend?(message: Parsed): void
  /** Sees what the caller is about to get, but for the replies of `serve` and refusals, and throws to end the bridge. */
  onReceive?(message: Parsed, isOurs: boolean, source: Endpoint): void
  /** May take a message over, which is then not sent on. `done` is called once the caller has taken the reply. */
  serve?(message: Parsed, link: Link<Endpoint>): { reply: Promise<string>; done(): void } | undefined
  onEvent?(event: 'opened' | 'moved' | 'closed', endpoint: Endpoint): void
}

/** Joins a caller to one endpoint after another, and resolves when the caller's socket has been closed. */
export async function bridge<Endpoint>(
  client: MessageSocket,
  first: Link<Endpoint>,
  options: BridgeOptions<Endpoint>,
): Promise<void> {
  type Tried = Parameters<Suppliers<Endpoint>['dial']>[0]['tried']
  const { suppliers, signals, clock, timeoutMs, silenceMs } = options
  const conversation = new Conversation(options, async (dialect, { method, params }) => {
    // Solana's subscriptions count in slots, which the known height does not.
    const known = dialect.asksOverHttp ? undefined : options.height?.()
    return (await dialect.start?.({ method, params, ask: askerFor(dialect, link, options) }).catch(ignore)) ?? known
  })
  const ending = new AbortController()
  const { signal } = ending
  const waker = createWaker(clock)
  /** What the caller says waits while its subscriptions are being moved. */
  const inTurn = createLimiter(1)
  let link = first
  let linkedAt = clock.now()
  let [silentMoves, briefLinks] = [0, 0]
  /** The last endpoint that was tried could not give all that was missed. */
  let hasGap = false

  const end = (code: number, reason: string): void => ending.abort({ code, reason })
  const goAway = (): void => end(CLOSE.reconnect, 'closing; connect again')
  const observe = (event: 'opened' | 'moved' | 'closed'): void => options.onEvent?.(event, link.endpoint)
  const sendToClient = (text: string): Promise<void> => client.send(textMessage(text))
  const rewritten = (message: SocketMessage, content: Parsed, text: string): SocketMessage =>
    text === content.text ? message : { ...message, data: utf8(text) }

  function mayDeliver(content: Parsed, isOurs: boolean): boolean {
    try {
      if (!signal.aborted) options.onReceive?.(content, isOurs, link.endpoint)
    } catch (error) {
      end(CLOSE.policy, messageOf(error))
    }
    return !signal.aborted
  }

  function listenTo(source: Link): Promise<void> {
    void source.ended.then(waker.wake)
    return source.deliverTo(async (message, content) => {
      const text = source === link ? conversation.fromEndpoint(content, source) : undefined
      if (text === undefined || !mayDeliver(content, false)) return
      silentMoves = 0
      await client.send(rewritten(message, content, text))
    })
  }

  async function forward(message: SocketMessage): Promise<void> {
    const content = parsed(textOf(message.data))
    try {
      options.admit?.(content)
      // What is sent into a dead link could not be told from what may have run.
      while (!link.isOpen() && !signal.aborted) await sleep(clock, 20)
      await inTurn(async () => {
        if (signal.aborted) return
        const served = conversation.isMovable && options.serve?.(content, link)
        if (!served) {
          const text = conversation.fromCaller(content)
          options.onSend?.(content)
          return link.send(rewritten(message, content, text))
        }
        served.reply.then(sendToClient).then(served.done, goAway)
        // This lets the call leave before the next message does.
        await yieldToEventLoop()
      })
    } catch (error) {
      if (!isRingsumError(error)) return end(CLOSE.policy, 'the message cannot be relayed')
      const isPassing = error.code === 'gateway/rate-limited' || error.code === 'gateway/busy'
      const isOfCall = isPassing || error.code === 'gateway/method-refused' || error.code === 'gateway/over-quota'
      const reply = isOfCall && refusalOf(content, options.errorOf(error, true))
      if (reply && reply !== content.text) await sendToClient(reply)
      else end(isPassing ? CLOSE.later : CLOSE.policy, error.message)
    }
  }

  async function switchTo(next: Link<Endpoint>): Promise<void> {
    const deadline = clock.now() + timeoutMs
    const isBusy = (): boolean => link.isBusy() || conversation.waitingSince() !== undefined
    while (link.isOpen() && isBusy() && clock.now() < deadline) await sleep(clock, 10, signal)
    signal.throwIfAborted()
    if (!conversation.isMovable) return next.close()
    const takeOver = await abortable(resume(conversation.subscriptions, { old: link, next }, options), signal)
    link.close()
    link = next
    linkedAt = clock.now()
    const { resend, replies } = conversation.abandon()
    for (const text of [...takeOver(), ...replies]) if (mayDeliver(parsed(text), true)) await sendToClient(text)
    await listenTo(next)
    for (const text of resend) await next.send(textMessage(text))
    observe('moved')
  }

  async function tryMove(reason: Reason, tried: Tried): Promise<boolean> {
    for (;;) {
      const next = await suppliers.dial({ tried, onlySound: reason === 'unsound' || reason === 'silent' }).catch(ignore)
      if (!next) return false
      const failure = await inTurn(() => switchTo(next)).then(ignore, (error) => ({ error }))
      if (!failure) return true
      next.close()
      hasGap = failure.error instanceof Declined
      if (signal.aborted || tried.length > PAUSES_MS.length) return false
      if (hasGap) continue
      // The likeliest cause is a supplier that has not yet seen the new session, so this does not count against it.
      const error = await next.ended
      const fault = error ? faultOf(error) : { reason: 'session' }
      suppliers.report(next.endpoint, fault)
      if (error) Object.assign(tried.at(-1) ?? {}, { fault })
    }
  }

  /** A link that ends with its session, or while it is idle, is nobody's fault. */
  async function loseLink(): Promise<void> {
    const isBusy = conversation.subscriptions.all.length > 0 || conversation.waitingSince() !== undefined
    const error = link.isOpen() ? undefined : await link.ended
    const isEarly = isBusy && (await suppliers.isCurrent(link.endpoint))
    const fault: Fault | undefined = error
      ? faultOf(error)
      : isEarly
        ? { reason: 'connection', severity: 'minor' }
        : undefined
    link.close()
    if (fault) suppliers.report(link.endpoint, fault)

    briefLinks = clock.now() - linkedAt < BRIEF_MS ? briefLinks + 1 : 0
    for (const pauseMs of conversation.isMovable && briefLinks < MAX_BRIEF_LINKS ? PAUSES_MS : []) {
      await sleep(clock, pauseMs, signal)
      if (await tryMove('lost', fault && pauseMs === 0 ? [{ endpoint: link.endpoint, fault }] : [])) return
    }
    end(
      CLOSE.reconnect,
      hasGap ? 'events were missed, and no supplier can fetch them' : 'the supplier has gone; connect again',
    )
  }

  async function reasonToMove(): Promise<Reason | undefined> {
    if (!link.isOpen()) return 'lost'
    if (!conversation.isMovable) return undefined
    const now = clock.now()
    if (now - Math.max(conversation.waitingSince() ?? now, link.heardAt()) > timeoutMs) return 'lost'
    if (!(await suppliers.isCurrent(link.endpoint))) return 'session'
    if (!suppliers.isSound(link.endpoint)) return 'unsound'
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
      } else if (reason && !(await tryMove(reason, [])) && hasGap) await waker.wait(GAP_PAUSE_MS)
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
