import type { BridgeOptions } from '../../client/sockets/bridge.js'
import { NO_BYTES } from '../../internal/bytes.js'
import type { Entry } from '../admission.js'
import { methodsIn } from '../customers/methods.js'
import type { GatewayContext } from '../dispatch/attempt.js'
import { tooManyValues } from '../errors.js'
import { rpcErrorOf } from '../http/error-reply.js'
import type { RelayEndpoint } from '../protocol.js'

/** What a gateway adds to a bridge: its service's settings, its limits, and its words for an error. */
export function bridgeRules(
  { service, current, caller }: Entry,
  { clock, publish }: GatewayContext,
): Omit<BridgeOptions<RelayEndpoint>, 'suppliers' | 'signals'> {
  const { type, retry, timeoutMs, silenceMs } = service.settings
  return {
    clock,
    timeoutMs,
    silenceMs,
    maxRetries: retry.maxRetries,
    dialects: type.subscriptions ?? [],
    height: () => service.quality.consensus.height?.value,
    errorOf: (error, isRetryable) => rpcErrorOf({ error, isRetryable }),
    onEvent: (event, endpoint) => publish({ kind: 'socket', serviceId: service.id, endpoint, event }),
    isRepeatable(call) {
      const request = { rpcType: 'websocket', method: 'POST', url: '/', headers: [], body: NO_BYTES, call } as const
      return retry.repeatUnsafe || type.inspectRequest(request, {}).repeatable
    },
    admit({ isShallow, text, value }) {
      if (isShallow) throw tooManyValues()
      caller.requireMethods(current(), () => ({ methods: methodsIn(text), path: '/' }))
      caller.charge(service.id, Array.isArray(value) ? value.length || 1 : 1)
    },
  }
}
