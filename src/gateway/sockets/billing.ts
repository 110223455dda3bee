import { isCall } from '../../client/calls.js'
import type { BridgeOptions } from '../../client/sockets/bridge.js'
import { valueAt } from '../../internal/json-text.js'
import type { Entry } from '../admission.js'
import type { RelayEndpoint } from '../protocol.js'

/** A call beyond these is counted as it is sent, and its reply is then taken for an event. */
const MAX_AWAITED = 8192
const MAX_NAME_LENGTH = 128

const membersOf = (value: unknown): unknown[] => (Array.isArray(value) && value.length > 0 ? value : [value])
const shortOf = (text: string | undefined): string => text?.slice(0, MAX_NAME_LENGTH) ?? ''
const idOf = (message: unknown): string => shortOf(JSON.stringify(valueAt(message, 'id')))

/**
 * Counts what passes on a socket between its caller and a supplier: a call when its reply comes, and any other message
 * from the supplier as an event. `close` counts the calls that got no reply.
 */
export function socketBilling({
  service: { id: serviceId },
  caller,
}: Entry): Required<Pick<BridgeOptions<RelayEndpoint>, 'onSend' | 'onReceive'>> & { close(): void } {
  /** The methods, by id. A caller may use one id for several calls at once. */
  const awaited = new Map<string, string[]>()
  let awaitedCount = 0

  function noteSent(call: unknown): void {
    const method = isCall(call) ? shortOf(call.method) : ''
    if (isCall(call) && call.id !== undefined && awaitedCount < MAX_AWAITED) {
      const id = idOf(call)
      if (!awaited.get(id)?.push(method)) awaited.set(id, [method])
      awaitedCount++
    } else caller.count(serviceId, method, 'answered')
  }

  function noteReceived(message: unknown, isOurs: boolean): void {
    const id = idOf(message)
    const method = awaited.get(id)?.shift()
    const isError = valueAt(message, 'error') !== undefined
    if (method !== undefined) {
      if (awaited.get(id)?.length === 0) awaited.delete(id)
      awaitedCount--
      caller.count(serviceId, method, isOurs && isError ? 'failed' : 'answered')
    } else if (!isError) {
      caller.charge(serviceId, 1, 'event')
      caller.count(serviceId, isCall(message) ? message.method : '', 'event')
    }
  }

  return {
    onSend({ value }) {
      for (const member of membersOf(value)) noteSent(member)
    },
    onReceive({ value }, isOurs) {
      // A list that is not a batch of JSON-RPC is one message, however long it is.
      const isBatch = valueAt(value, 0, 'id') !== undefined && (awaitedCount > 0 || valueAt(value, 0, 'jsonrpc'))
      for (const member of isBatch ? membersOf(value) : [value]) noteReceived(member, isOurs)
    },
    close() {
      for (const method of [...awaited.values()].flat()) caller.count(serviceId, method, 'failed')
      awaited.clear()
    },
  }
}
