import { RingsumError } from '../../errors/index.js'
import { parseJson, valueAt } from '../../internal/json-text.js'
import { encodeJsonRpcCall, type JsonRpcReply } from '../../net/json-rpc.js'
import { resultIn } from '../eip1193.js'
import { CLOSED, type RelaySocket } from '../sockets/relay-socket.js'

/** One `eth_subscribe`, in the form that viem asks a transport for it. */
export interface EthSubscription {
  params: readonly unknown[]
  onData(notification: { subscription: string; result: unknown }): void
  /** It is called when the subscription has ended without being asked to, so that events may be missed from then on. */
  onError?(error: unknown): void
}

/** Opens Ethereum subscriptions, which share one socket. */
export interface Subscriber {
  subscribe(subscription: EthSubscription): Promise<{ subscriptionId: string; unsubscribe(): Promise<void> }>
}

/** Serves subscriptions on one socket, and closes it when the last has ended. */
function subscriberOn(socket: RelaySocket): Subscriber {
  const opening = new Map<unknown, { opened(reply: JsonRpcReply): void; failed(error: unknown): void }>()
  const open = new Map<unknown, EthSubscription>()
  let lastId = 0
  let failure: unknown

  function closeIfIdle(): void {
    if (opening.size + open.size === 0) socket.close()
  }
  async function unsubscribe(name: string): Promise<void> {
    if (!open.delete(name)) return
    socket.send(encodeJsonRpcCall('eth_unsubscribe', [name], ++lastId))
    closeIfIdle()
  }

  socket.onmessage = ({ data }) => {
    const message = Object(parseJson(data))
    if (message.id === undefined) open.get(valueAt(message, 'params', 'subscription'))?.onData(message.params)
    else opening.get(message.id)?.opened(message)
  }
  socket.onerror = ({ error }) => {
    failure = error
  }
  socket.onclose = ({ reason }) => {
    const error = failure ?? new RingsumError('client/closed', `The subscription has ended: ${reason}.`)
    const ended = [...open.values()]
    open.clear()
    for (const { failed } of opening.values()) failed(error)
    for (const { onError } of ended) onError?.(error)
  }

  return {
    subscribe: (subscription) =>
      new Promise((resolve, failed) => {
        const id = ++lastId
        // The first event may come right behind the reply, so it is listened for before anything is awaited.
        function opened(reply: JsonRpcReply): void {
          opening.delete(id)
          try {
            const name = `${resultIn(reply)}`
            open.set(name, subscription)
            resolve({ subscriptionId: name, unsubscribe: () => unsubscribe(name) })
          } catch (error) {
            failed(error)
            closeIfIdle()
          }
        }
        socket.send(encodeJsonRpcCall('eth_subscribe', subscription.params, id))
        opening.set(id, { opened, failed })
      }),
  }
}

export function createSubscriber(openSocket: () => RelaySocket): Subscriber {
  let current: { socket: RelaySocket; subscriber: Subscriber } | undefined
  return {
    async subscribe(subscription) {
      if (!current || current.socket.readyState === CLOSED) {
        const socket = openSocket()
        current = { socket, subscriber: subscriberOn(socket) }
      }
      return current.subscriber.subscribe(subscription)
    },
  }
}
