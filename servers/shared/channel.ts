import type { EventEmitter } from 'node:events'
import { type ErrorCode, type ErrorDetails, isRingsumError, messageOf, RingsumError } from 'ringsum/errors'

/** One end of the pipe between a primary and its worker. */
type Pipe = EventEmitter & { send?(message: Message, callback: (error: Error | null) => void): unknown }

interface Message {
  id: number
  /** A call has a method, and its reply has none. */
  method?: string
  value?: unknown
  error?: { code: ErrorCode; message: string; details?: ErrorDetails }
}

/** The other end's functions, which now all give promises. */
export type Remote<Api> = {
  [Name in keyof Api]: Api[Name] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Awaited<Result>>
    : never
}

const gone = (): RingsumError => new RingsumError('workers/gone', 'The other process has gone.')

/** Lets the other end call `ours`, and gives its functions. Calls are bounded by their callers, who each await theirs. */
export function openChannel<Theirs>(pipe: Pipe, ours: object): Remote<Theirs> {
  const waiting = new Map<number, { resolve(value: unknown): void; reject(error: Error): void }>()
  let lastId = 0

  function settle({ id, value, error }: Message): void {
    const caller = waiting.get(id)
    waiting.delete(id)
    if (error) caller?.reject(new RingsumError(error.code, error.message, { details: error.details }))
    else caller?.resolve(value)
  }

  async function answer({ id, method = '', value: args }: Message): Promise<Message> {
    try {
      return { id, value: await Reflect.get(ours, method)(...(args as unknown[])) }
    } catch (error) {
      const { code = 'workers/failed', details } = isRingsumError(error) ? error : {}
      return { id, error: { code, message: messageOf(error), details } }
    }
  }

  pipe.on('message', async (message: Message) => {
    // A caller that has gone needs no reply.
    if (message.method) pipe.send?.(await answer(message), () => {})
    else settle(message)
  })
  pipe.once('disconnect', () => {
    for (const { reject } of waiting.values()) reject(gone())
    waiting.clear()
  })

  const call = (method: string, args: unknown[]): Promise<unknown> =>
    new Promise((resolve, reject) => {
      const id = ++lastId
      waiting.set(id, { resolve, reject })
      pipe.send?.({ id, method, value: args }, (error) => error && waiting.delete(id) && reject(gone()))
    })
  // Without the exception for `then`, a promise could not resolve to it.
  return new Proxy({} as Remote<Theirs>, {
    get: (_, method: string) => (method === 'then' ? undefined : (...args: unknown[]) => call(method, args)),
  })
}
