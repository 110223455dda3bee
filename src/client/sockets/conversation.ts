import { RingsumError } from '../../errors/index.js'
import { hasTooManyValues } from '../../internal/density.js'
import type { Clock } from '../../internal/environment.js'
import { elementsOf, parseJson, parseShallowJson, textAt, valueAt } from '../../internal/json-text.js'
import { errorFor, isCall, type JsonRpcCall } from '../calls.js'
import type { SubscriptionDialect } from './dialect.js'
import { Subscriptions } from './subscriptions.js'

const MAX_UNANSWERED = 4096
const MAX_SUBSCRIPTIONS = 1024
/** The most that is kept of the calls on one socket, in order to send them again. */
const MAX_KEPT_CHARACTERS = 16 * 2 ** 20

/** A message, and its value if it is JSON. */
export interface Parsed {
  text: string
  value: unknown
  /** It has too many values, so only the outer ones were parsed. */
  isShallow?: boolean
}

/** What a conversation has to know of its service. */
export interface ConversationRules {
  clock: Clock
  dialects: readonly SubscriptionDialect[]
  /** How often a call that was in flight when its endpoint went is sent again. */
  maxRetries: number
  isRepeatable(call: JsonRpcCall): boolean
  /** Words an error of ours as that of a JSON-RPC reply. */
  errorOf(error: RingsumError, isRetryable: boolean): Parameters<typeof errorFor>[1]
}

/** Finds the height at which a subscription begins. It never rejects. */
type Start = (dialect: SubscriptionDialect, call: JsonRpcCall) => Promise<bigint | undefined>

interface Unanswered {
  call: JsonRpcCall
  text: string
  sentAt: number
  resends: number
  opens?: SubscriptionDialect
  openedAt?: ReturnType<Start>
  closes?: SubscriptionDialect
}

export const parsed = (text: string): Parsed =>
  /^\s*[[{]/.test(text) && hasTooManyValues(text)
    ? { text, value: parseShallowJson(text), isShallow: true }
    : { text, value: parseJson(text) }

export const partsOf = ({ text, value }: Parsed): Parsed[] =>
  Array.isArray(value) ? elementsOf(text).map((part, i) => ({ text: part, value: value[i] })) : [{ text, value }]

/** Changes a message, or each part of a batch. What does not change keeps its exact text. */
function mapParts(message: Parsed, change: (part: Parsed) => string | undefined): string | undefined {
  const parts = partsOf(message)
  const changed = parts.map(change)
  if (changed.every((text, i) => text === parts[i]?.text)) return message.text
  const kept = changed.filter((text) => text !== undefined)
  return kept.length > 0 && Array.isArray(message.value) ? `[${kept.join()}]` : kept[0]
}

/** The reply of ours to a message that will get none from an endpoint. */
export function refusalOf(message: Parsed, error: Parameters<typeof errorFor>[1]): string | undefined {
  return mapParts(message, ({ text, value }) =>
    isCall(value) && value.id !== undefined ? errorFor(text, error) : undefined,
  )
}

/** What a caller and its endpoint have said to each other, as far as is needed to go on with another endpoint. */
export class Conversation {
  readonly subscriptions = new Subscriptions()
  /** False once the caller has said something whose effect we cannot bring about again. */
  isMovable = true
  readonly #rules: ConversationRules
  readonly #start: Start
  /** By id. A caller may use one id for several calls at once. */
  readonly #unanswered = new Map<string, Unanswered[]>()
  #unansweredCount = 0
  #keptCharacters = 0

  constructor(rules: ConversationRules, start: Start) {
    this.#rules = rules
    this.#start = start
  }

  /** When the oldest call that has no reply was sent. */
  waitingSince(): number | undefined {
    const times = [...this.#unanswered.values()].map(([first]) => first?.sentAt as number)
    return times.length > 0 ? Math.min(...times) : undefined
  }

  /** The message as the endpoint must get it. @throws `gateway/busy` */
  fromCaller(message: Parsed): string {
    if (!this.isMovable && this.subscriptions.all.length === 0) return message.text
    const count = Array.isArray(message.value) ? message.value.length : 1
    if (this.#unansweredCount + count > MAX_UNANSWERED || this.#keptCharacters > MAX_KEPT_CHARACTERS)
      throw new RingsumError('gateway/busy', 'Too many calls on this socket are waiting for replies.')
    return mapParts(message, (part) => this.#noteCall(part)) as string
  }

  /** The message as the caller must get it, if at all. */
  fromEndpoint(message: Parsed, source: object): string | undefined {
    return mapParts(message, (part) => {
      const answered = this.#take(part.value)
      if (answered) return this.#noteReply(answered, part)
      const subscription = this.subscriptions.of(part.value)
      if (subscription) return this.subscriptions.pass(subscription, part, source)
      // The last events of a subscription that has been ended bear a name that the caller may know as another's.
      return this.isMovable && valueAt(part.value, 'params', 'subscription') !== undefined ? undefined : part.text
    })
  }

  /** The endpoint has gone. Gives the calls to send to the next, and our own replies to the others. */
  abandon(): { resend: string[]; replies: string[] } {
    const { clock, maxRetries, isRepeatable, errorOf } = this.#rules
    const lost = new RingsumError('net/unreachable', 'The endpoint went away before it answered.')
    const [resend, replies]: [string[], string[]] = [[], []]
    for (const { call } of [...this.#unanswered.values()].flat()) {
      const one = this.#take(call) as Unanswered
      const isSafe = Boolean(one.opens) || isRepeatable(call)
      if (one.closes)
        replies.push(
          `{"jsonrpc":"2.0","id":${textAt(one.text, ['id'])},"result":${one.closes.namedBy === 'id' ? '{}' : true}}`,
        )
      else if (!isSafe || one.resends >= maxRetries) replies.push(errorFor(one.text, errorOf(lost, isSafe)))
      else {
        resend.push(one.text)
        this.#keep({ ...one, sentAt: clock.now(), resends: one.resends + 1 })
      }
    }
    return { resend, replies }
  }

  #noteCall({ text, value: call }: Parsed): string {
    if (!isCall(call)) {
      this.isMovable = false
      return text
    }
    const { clock, dialects } = this.#rules
    const hasRoom = this.subscriptions.all.length < MAX_SUBSCRIPTIONS && call.id !== undefined
    const opens = hasRoom ? dialects.find((dialect) => dialect.opens.test(call.method)) : undefined
    const closes = dialects.find((dialect) => dialect.closes.test(call.method))
    if (!opens && !closes && /subscribe|watch|login|auth(?!or)/i.test(call.method)) this.isMovable = false
    const openedAt = opens && this.#start(opens, call)
    if (call.id !== undefined) this.#keep({ call, text, sentAt: clock.now(), resends: 0, opens, openedAt, closes })
    return closes ? this.subscriptions.close(closes, call, text) : text
  }

  #noteReply({ call, text, opens: dialect, openedAt }: Unanswered, reply: Parsed): string {
    if (!dialect || !openedAt || valueAt(reply.value, 'result') === undefined) return reply.text
    return this.subscriptions.open({ dialect, call, paramsText: textAt(text, ['params']), openedAt }, reply)
  }

  #keep(one: Unanswered): void {
    const id = JSON.stringify(one.call.id)
    this.#unanswered.set(id, [...(this.#unanswered.get(id) ?? []), one])
    this.#unansweredCount++
    this.#keptCharacters += one.text.length
  }

  #take(reply: unknown): Unanswered | undefined {
    const id = JSON.stringify(valueAt(reply, 'id'))
    const [first, ...later] = this.#unanswered.get(id) ?? []
    if (!first) return undefined
    if (later.length > 0) this.#unanswered.set(id, later)
    else this.#unanswered.delete(id)
    this.#unansweredCount--
    this.#keptCharacters -= first.text.length
    return first
  }
}
