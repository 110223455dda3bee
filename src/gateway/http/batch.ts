import { errorFor, isCall, type JsonRpcCall } from '../../client/calls.js'
import { RingsumError } from '../../errors/index.js'
import { textOf, utf8 } from '../../internal/bytes.js'
import { hasTooManyValues, outlineOfJson } from '../../internal/density.js'
import { isJsonObject } from '../../internal/json.js'
import { elementsOf, parseJson } from '../../internal/json-text.js'
import { createLimiter } from '../../internal/limiter.js'
import { type HttpResponse, textResponse } from '../../net/http.js'
import { release } from '../dispatch/attempt.js'
import { hasFailed, type Outcome } from '../dispatch/job.js'
import { badRequest, forCaller, kindOf } from '../errors.js'
import { rpcErrorOf } from './error-reply.js'

const MAX_REPLY_BYTES = 100 * 2 ** 20

interface Item {
  /** None for a notification. */
  reply?: string
  outcome?: Outcome
  error?: RingsumError
}

/** Of a reply that would be too large once parsed, only the brackets are checked. */
export const isOneObject = (text: string): boolean =>
  hasTooManyValues(text) ? text[0] === '{' && outlineOfJson(text).end === text.length : isJsonObject(parseJson(text))

/**
 * Makes one relay of each call, and joins the replies in the calls' order. Both keep their exact text.
 * The status is 200 unless every call failed, so that a client does not send again what has run.
 */
export async function serveBatch(
  batch: { text: string; calls: readonly unknown[]; atOnce: number },
  send: (call: JsonRpcCall, body: Uint8Array) => Promise<Outcome>,
): Promise<{ response: HttpResponse; outcomes: Outcome[]; failed: boolean[]; error?: RingsumError }> {
  const inTurn = createLimiter(batch.atOnce)
  let replyBytes = 0

  async function serve(call: unknown, callText: string): Promise<Item> {
    const fail = (error: RingsumError, outcome?: Outcome): Item => {
      const isSilent = isCall(call) && call.id === undefined
      const reply = errorFor(callText, rpcErrorOf({ error, isRetryable: outcome?.isRetryable }))
      return { error, outcome, reply: isSilent ? undefined : reply }
    }
    const tooLarge = (): RingsumError =>
      new RingsumError('gateway/too-large', `The batch's replies are over the limit of ${MAX_REPLY_BYTES} bytes.`)
    if (!isCall(call)) return fail(badRequest('This is not a JSON-RPC call.'))
    if (replyBytes > MAX_REPLY_BYTES) return fail(tooLarge())

    const { response, ...outcome } = await send(call, utf8(callText))
    release(response)
    if (!response) return fail(forCaller(outcome.error), outcome)
    if (call.id === undefined) return { outcome }
    replyBytes += response.body.length
    if (replyBytes > MAX_REPLY_BYTES) return fail(tooLarge(), outcome)
    // Anything but one object would let a supplier write the replies to other calls.
    const reply = textOf(response.body).trim()
    if (isOneObject(reply)) return { reply, outcome }
    return fail(new RingsumError('gateway/bad-reply', `The endpoint answered with status ${response.status}.`), outcome)
  }

  const items = await Promise.all(elementsOf(batch.text).map((text, i) => inTurn(() => serve(batch.calls[i], text))))
  const replies = items.flatMap(({ reply }) => reply ?? [])
  const error = items.every((item) => item.error) ? items[0]?.error : undefined
  const text = replies.length > 0 ? `[${replies.join()}]` : ''
  const response = textResponse(error ? kindOf(error).status : 200, text, 'application/json')
  return {
    response,
    outcomes: items.flatMap(({ outcome }) => outcome ?? []),
    failed: items.map(({ error, outcome }) => error !== undefined || hasFailed({ response, ...outcome })),
    error,
  }
}
