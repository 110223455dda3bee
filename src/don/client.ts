import { isRingsumError, RingsumError } from '../errors/index.js'
import type { Hex } from '../evm/address.js'
import { bytesToHex } from '../internal/bytes.js'
import { type Random, systemRandom } from '../internal/environment.js'
import { orNothing } from '../internal/or-nothing.js'
import { createFetchClient } from '../net/fetch-client.js'
import { type HttpClient, parseHttpUrl } from '../net/http.js'
import { codecOf, type DonWireOptions } from './codec.js'
import { checkedMembership, type DonMembership, invalidOption } from './members.js'
import { type DonMessage, signDonMessage, type VerifiedDonMessage, verifyMessage } from './message.js'
import { decodeDonPayload, encodeDonPayload } from './payload.js'
import { answers, createTally, repliesIn } from './quorum.js'
import type { DonSigner } from './signature.js'

const MAX_REASON_CHARACTERS = 500

/** Options of {@link createDonClient}. */
export interface DonClientOptions extends DonMembership, DonWireOptions {
  signer: DonSigner
  donId: string
  /** The gateways' user URLs. They are tried in turn until one gives an answer that verifies. */
  urls: readonly string[]
  /** For each gateway. Default 35,000, which outlasts a gateway's default. */
  timeoutMs?: number
  /** Default 32 MiB. */
  maxResponseBytes?: number
  /** Default: one on `fetch`. */
  http?: HttpClient
  random?: Random
}

/** One request to a DON. */
export interface DonRequest {
  method: string
  /** Any value that JSON can hold, or the bytes of JSON text. */
  payload?: unknown
  /** Default: random. Never use one twice, or an old reply would pass for a new one. */
  id?: string
  signal?: AbortSignal
}

/** What one member said to this very request. */
export interface DonReply {
  /** In lower case. */
  node: Hex
  payload: unknown
  /** With the payload's exact bytes and the node's signature. */
  message: VerifiedDonMessage
}

/** F + 1 members that report success, or N - F that do not. The rest of what they say may differ. */
export interface DonQuorum {
  success: boolean
  replies: DonReply[]
}

/**
 * A user of a DON, who trusts no gateway. When all of them fail, the error gives each one's reason. Its code is
 * `don/refused`, `don/unverified` or `don/malformed` if a gateway answered, and otherwise that of the network.
 */
export interface DonClient {
  /** For a handler that passes on one node's reply, as `dummy` does. */
  request(request: DonRequest): Promise<DonReply>
  /** For a handler that gathers replies, as `functions` does. */
  requestQuorum(request: DonRequest): Promise<DonQuorum>
}

const unverified = (problem: string): RingsumError => new RingsumError('don/unverified', problem)

const toReply = (message: VerifiedDonMessage): DonReply => ({
  node: message.sender,
  payload: decodeDonPayload(message.payload),
  message,
})

function allFailed(failures: readonly { host: string; error: RingsumError }[]): RingsumError {
  const errors = failures.map(({ error }) => error)
  const cause = errors.find(({ code }) => code.startsWith('don/')) ?? (errors[0] as RingsumError)
  const reasons = failures.map(({ host, error }) => `${host}: ${error.message.slice(0, MAX_REASON_CHARACTERS)}`)
  return new RingsumError(cause.code, reasons.join('\n'), { details: cause.details, cause })
}

/**
 * A client that signs requests, and checks that members signed the replies. It runs in a browser.
 * @example
 * import { createDonClient } from 'ringsum/don'
 *
 * const don = createDonClient({ signer, donId: 'don_a', urls: ['https://gateway.example/user'], members })
 * const { success, replies } = await don.requestQuorum({ method: 'secrets_list' })
 */
export function createDonClient(options: DonClientOptions): DonClient {
  const { signer, donId, layout, timeoutMs = 35_000, maxResponseBytes: maxBytes = 32 * 2 ** 20 } = options
  const { http = createFetchClient(), random = systemRandom } = options
  const don = checkedMembership(options)
  const codec = codecOf(options)
  const urls = options.urls.map(parseHttpUrl)
  if (don.members.length === 0) throw invalidOption('members must list the nodes whose replies count.')
  if (urls.length === 0) throw invalidOption('urls must list a gateway.')

  async function post(url: URL, body: Uint8Array, signal?: AbortSignal): Promise<DonMessage> {
    const headers = [['content-type', 'application/json']] as const
    const response = await http.send({ method: 'POST', url: url.href, headers, body }, { timeoutMs, maxBytes, signal })
    try {
      return codec.decodeResponse(response.body)
    } catch (error) {
      if (response.status === 200 || isRingsumError(error, 'don/refused')) throw error
      const { status } = response
      const hint = { 400: ' The request may be too large.', 404: " Check the URL's path." }[status] ?? ''
      throw new RingsumError('don/refused', `HTTP ${status}.${hint}`, { details: { status } })
    }
  }

  async function ask<T>(given: DonRequest, accept: (answer: DonMessage, request: VerifiedDonMessage) => T): Promise<T> {
    const { method, id = bytesToHex(random(16)), signal } = given
    const payload = encodeDonPayload(given.payload)
    const request = verifyMessage(await signDonMessage({ signer, id, method, donId, payload, layout, signal }), options)
    const body = codec.encodeRequest(request)
    const failures = []
    for (const url of urls) {
      try {
        return accept(await post(url, body, signal), request)
      } catch (error) {
        if (signal?.aborted || !isRingsumError(error)) throw error
        failures.push({ host: url.host, error })
      }
    }
    throw allFailed(failures)
  }

  function acceptReply(answer: DonMessage, request: VerifiedDonMessage): DonReply {
    const reply = verifyMessage(answer, options)
    if (!don.members.includes(reply.sender)) {
      throw unverified('No member signed the answer. If the DON gathers replies, use requestQuorum.')
    }
    // The old layout has no receiver, so there the id alone ties a reply to its request.
    if (answers(layout === 'v2.2' ? { ...reply, receiver: request.sender } : reply, request)) return toReply(reply)
    throw unverified('The answer is to another request, or for another user.')
  }

  function acceptQuorum(answer: DonMessage, request: VerifiedDonMessage): DonQuorum {
    const tally = createTally(request, don)
    // No more than could count, since each costs a recovery.
    for (const message of repliesIn(answer.payload).slice(0, don.members.length)) {
      const reply = orNothing(() => verifyMessage(message, options))
      const verdict = reply && tally.wants(reply, reply.sender) && tally.add(reply)
      if (verdict) return { success: verdict.success, replies: verdict.replies.map(toReply) }
    }
    const [agreeing, failing] = [don.f + 1, don.members.length - don.f]
    throw unverified(`The answer holds neither ${agreeing} successes nor ${failing} failures that members signed.`)
  }

  return { request: (request) => ask(request, acceptReply), requestQuorum: (request) => ask(request, acceptQuorum) }
}
