import { RingsumError } from '../../errors/index.js'
import { textOf, utf8 } from '../../internal/bytes.js'
import type { Clock } from '../../internal/environment.js'
import { valueAt } from '../../internal/json-text.js'
import type { MessageSocket, SocketMessage } from '../../net/index.js'
import { type Parsed, parsed } from './conversation.js'

/** What may come before a link is in use: the events of subscriptions that are being opened again. */
const MAX_HELD_BYTES = 32 * 2 ** 20

export type Deliver = (message: SocketMessage, content: Parsed) => Promise<void>

/** One WebSocket to one endpoint. */
export interface Link<Endpoint = unknown> {
  readonly endpoint: Endpoint
  /** Resolves when it is over, with the error if there was one. */
  readonly ended: Promise<unknown>
  isOpen(): boolean
  /** When it last brought something, or now if it is waiting for the caller to read. */
  heardAt(): number
  send(message: SocketMessage): Promise<void>
  /** Makes a call under an id of our own, and keeps its reply from the caller. It rejects if the link ends first. */
  call(method: string, paramsText: string | undefined): Promise<Parsed>
  /** Whether such a call is waiting for its reply. */
  isBusy(): boolean
  /** Passes on what has come so far, and all that follows. */
  deliverTo(deliver: Deliver): Promise<void>
  close(): void
}

export const textMessage = (text: string): SocketMessage => ({ data: utf8(text), binary: false })

export interface LinkOptions {
  clock: Clock
  /** The link is closed if a call of our own gets no reply for this long. */
  timeoutMs: number
  onMessage?(direction: 'to-supplier' | 'from-supplier', bytes: number, content?: Parsed): void
}

export function linkTo<Endpoint>(
  socket: MessageSocket,
  endpoint: Endpoint,
  { clock, timeoutMs, onMessage }: LinkOptions,
): Link<Endpoint> {
  const calls = new Map<unknown, (reply: Parsed | undefined) => void>()
  const held: Parameters<Deliver>[] = []
  let [callCount, heldBytes] = [0, 0]
  let heardAt: number | undefined = clock.now()
  let deliver: Deliver | undefined
  let isOpen = true

  async function read(): Promise<void> {
    for (let message = await socket.receive(); message && isOpen; message = await socket.receive()) {
      const content = parsed(textOf(message.data))
      onMessage?.('from-supplier', message.data.length, content)
      const answer = calls.get(valueAt(content.value, 'id'))
      heardAt = undefined
      if (answer) answer(content)
      else if (deliver) await deliver(message, content)
      else {
        held.push([message, content])
        heldBytes += message.data.length
        if (heldBytes > MAX_HELD_BYTES) return
      }
      heardAt = clock.now()
    }
  }

  function close(): void {
    isOpen = false
    socket.close(1000, '')
    for (const answer of calls.values()) answer(undefined)
  }

  async function send(message: SocketMessage): Promise<void> {
    onMessage?.('to-supplier', message.data.length)
    await socket.send(message).catch(close)
  }

  return {
    endpoint,
    ended: read()
      .catch((error) => error)
      .finally(close),
    isOpen: () => isOpen,
    isBusy: () => calls.size > 0,
    heardAt: () => heardAt ?? clock.now(),
    send,
    close,

    call: (method, paramsText) =>
      new Promise((resolve, reject) => {
        const id = `ringsum-${++callCount}`
        const cancel = clock.after(timeoutMs, close)
        function answer(reply: Parsed | undefined): void {
          cancel()
          calls.delete(id)
          if (reply === undefined) reject(new RingsumError('net/unreachable', 'The WebSocket ended without a reply.'))
          else resolve(reply)
        }
        if (!isOpen) return answer(undefined)
        calls.set(id, answer)
        const params = paramsText ? `,"params":${paramsText}` : ''
        void send(textMessage(`{"jsonrpc":"2.0","id":"${id}","method":${JSON.stringify(method)}${params}}`))
      }),

    async deliverTo(given) {
      for (let next = held.shift(); next; next = held.shift()) await given(...next)
      deliver = given
    },
  }
}
