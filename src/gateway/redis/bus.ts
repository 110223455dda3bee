import type * as iovalkey from 'iovalkey'
import { disposable } from '../../internal/disposable.js'
import { type Environment, ignore, silentLogger } from '../../internal/environment.js'
import { requireOptional } from '../../internal/node/optional.js'
import type { GatewayBus } from '../sharing/bus.js'

const RECONNECT_MS = 500
/** A server that hangs is not written to beyond this, and a link that brings nothing for so long is made anew. */
const [MAX_UNANSWERED, SILENCE_MS] = [64, 5000]

/** Options of {@link connectRedisBus}. */
export interface RedisBusOptions extends Pick<Environment, 'logger'> {
  host: string
  port: number
  username?: string
  password?: string
  /** Default false. */
  tls?: boolean
  /** Gateways share with those on the same channel. Default `ringsum:gateway`. */
  channel?: string
}

/** A bus on a Redis channel. */
export interface RedisBus extends GatewayBus {
  close(): void
}

/**
 * Connects in the background, and again whenever it must. Meanwhile updates are dropped, and each gateway goes on alone.
 * @throws `package/missing`
 * @example
 * import { createGateway } from 'ringsum/gateway'
 * import { connectRedisBus } from 'ringsum/gateway/redis'
 *
 * const gateway = createGateway({ ...options, bus: connectRedisBus({ host: '127.0.0.1', port: 6379 }) })
 */
export function connectRedisBus(options: RedisBusOptions): RedisBus & AsyncDisposable {
  const { host, port, username, password, tls, channel = 'ringsum:gateway', logger = silentLogger } = options
  const { Redis } = requireOptional<typeof iovalkey>('iovalkey', 'Redis')
  const listeners = new Set<(update: string) => void>()
  let [unanswered, heardAt] = [0, Date.now()]
  let isUp: boolean | undefined

  const [sender, receiver] = [0, 1].map(() =>
    new Redis({
      host,
      port,
      username,
      password,
      tls: tls ? { servername: host } : undefined,
      retryStrategy: () => RECONNECT_MS,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      autoResubscribe: false,
      commandTimeout: SILENCE_MS,
      disconnectTimeout: 100,
    }).on('error', (error: NodeJS.ErrnoException) => {
      // A refusal's own message may quote the command, which holds the password.
      if (isUp !== false)
        logger.warn(
          { host, port, error: error.code ?? error.message.split(' ')[0] },
          'cannot reach Redis; going on alone',
        )
      isUp = false
    }),
  ) as [iovalkey.Redis, iovalkey.Redis]

  receiver.on('ready', () => void receiver.subscribe(channel).catch(ignore))
  receiver.on('message', (_, update: string) => {
    if (!isUp) logger.info({ host, port }, 'sharing through Redis')
    ;[isUp, heardAt] = [true, Date.now()]
    for (const listener of listeners) listener(update)
  })

  return disposable<RedisBus>({
    publish(update) {
      // Our own updates come back, so a link that brings nothing is dead, whatever its socket says.
      if (Date.now() - heardAt > SILENCE_MS) {
        heardAt = Date.now()
        for (const link of [sender, receiver]) if (link.status === 'ready') link.disconnect(true)
      }
      if (unanswered >= MAX_UNANSWERED) return
      unanswered++
      void sender
        .publish(channel, update)
        .catch(ignore)
        .finally(() => unanswered--)
    },
    subscribe(listener) {
      listeners.add(listener)
      return () => void listeners.delete(listener)
    },
    close() {
      for (const link of [sender, receiver]) link.disconnect()
    },
  })
}
