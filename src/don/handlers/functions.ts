import { invalidOption, lowerCaseAddresses } from '../members.js'
import type { DonMessage, VerifiedDonMessage } from '../message.js'
import { createTally, encodeVerdict, type Tally } from '../quorum.js'
import type { DonHandlerFactory } from './handler.js'
import { createPendingRequests, type DonPendingLimits, refuse } from './pending.js'
import { createRateLimiter, type DonRateLimit } from './rate-limit.js'

/** Options of {@link functionsHandler}. */
export interface FunctionsOptions extends DonPendingLimits {
  /** The users who may send. Default: anyone. */
  allowlist?: readonly string[]
  /**
   * Any other check, such as of a balance or a list on a chain. It runs last, and returns nothing to admit a request, or
   * the reason that the user is told. If it throws, the request fails.
   */
  admit?(
    request: VerifiedDonMessage,
    context: { signal: AbortSignal },
  ): string | undefined | Promise<string | undefined>
  /** Default: none. */
  userRateLimit?: DonRateLimit
  /** Default: none. */
  nodeRateLimit?: DonRateLimit
  /** The users who may send `heartbeat`. Default: nobody. */
  heartbeatInitiators?: readonly string[]
}

/**
 * Chainlink Functions' handler, for `secrets_set`, `secrets_list` and `heartbeat`. It answers once F + 1 nodes report
 * success or N - F do not, with their signed replies.
 */
export const functionsHandler =
  (options: FunctionsOptions = {}): DonHandlerFactory =>
  (don) => {
    if (don.layout === 'v2.2')
      throw invalidOption('The functions handler needs a receiver, which the v2.2 layout lacks.')
    const allowlist = options.allowlist && new Set(lowerCaseAddresses('allowlist', options.allowlist))
    const initiators = new Set(lowerCaseAddresses('heartbeatInitiators', options.heartbeatInitiators ?? []))
    const userMaySend = createRateLimiter(options.userRateLimit, don.clock)
    const nodeMaySend = createRateLimiter(options.nodeRateLimit, don.clock)
    const pending = createPendingRequests<{ request: VerifiedDonMessage; tally: Tally }>(don, options)

    const isServed = ({ method, sender }: VerifiedDonMessage): boolean =>
      method === 'secrets_set' || method === 'secrets_list' || (method === 'heartbeat' && initiators.has(sender))
    const isWanted = (reply: DonMessage, node: string): boolean =>
      pending.find(reply)?.state.tally.wants(reply, node) ?? false

    return {
      async handleUserMessage(request, { signal }) {
        if (allowlist && !allowlist.has(request.sender)) refuse(don, 'sender not allowlisted')
        if (!userMaySend(request.sender)) refuse(don, 'rate-limited')
        if (!isServed(request)) refuse(don, 'unsupported method')
        // Any answer but nothing refuses, so that a hook that returns `false` does not admit.
        const objection = await options.admit?.(request, { signal })
        if (objection !== undefined)
          refuse(don, 'not admitted', (typeof objection === 'string' && objection) || 'not admitted')
        return pending.hold(request, { request, tally: createTally(request, don) }, signal, () => don.send(request))
      },

      wantsNodeMessage: isWanted,

      handleNodeMessage(reply) {
        const waiting = pending.find(reply)
        // Only a reply that counts is charged, so a node that floods cannot use up what the others share.
        if (!waiting?.state.tally.wants(reply, reply.sender) || !nodeMaySend(reply.sender)) return
        const { request, tally } = waiting.state
        const verdict = tally.add(reply)
        if (!verdict) return
        don.report({ type: 'verdict', method: request.method, success: verdict.success })
        waiting.answer({ ...request, receiver: request.sender, payload: encodeVerdict(verdict) })
      },
    }
  }
