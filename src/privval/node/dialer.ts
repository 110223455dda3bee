import { connect, type Socket } from 'node:net'
import { isRingsumError, messageOf, RingsumError } from '../../errors/index.js'
import { requireInteger } from '../../internal/arguments.js'
import { disposable } from '../../internal/disposable.js'
import { type Environment, ignore, silentLogger, systemClock } from '../../internal/environment.js'
import { throttled } from '../../internal/limiter.js'
import { sleep } from '../../internal/wait.js'
import type { Signer } from '../../keys/index.js'
import { delimit } from '../delimited.js'
import { answer } from '../signer-codec.js'
import type { PrivvalHandler, PrivvalProtocol } from '../types.js'
import { type PrivvalAddress, parsePrivvalAddress } from './address.js'
import { type Channel, plainChannel, readMessage, within } from './channel.js'
import { openNoise } from './noise.js'
import { noisePeerIdOf } from './noise-identity.js'
import { newIdentity, openSecretConnection } from './secret-connection.js'

/** Options of {@link dialNode}. */
export interface DialOptions extends Environment {
  /** The node's `priv_validator_laddr`. If it is `tcp://` or `noise://peerid@host:port`, a node with another id is refused. */
  address: string
  /** Such as `createPrivvalHandler` gives. */
  handler: PrivvalHandler
  /** `protobuf` by default. */
  protocol?: PrivvalProtocol
  /** Who we are over TCP. Never the consensus key. `noise://` needs it, and otherwise it is a new key by default. */
  identity?: Signer<'ed25519'>
  /** A link that is silent for this long is dead. 10,000 by default: a node pings every 3.3 s. */
  timeoutMs?: number
  /** The pause before dialling again. 250 by default: a starting node waits 3 s for its signer. */
  redialMs?: number
  /** `false` gives up once a link that worked is lost. */
  reconnect?: boolean
}

/** A signer's link to one node. */
export interface NodeLink {
  /** Whether the node is asking over a live connection. */
  readonly connected: boolean
  /** Why it is not. */
  readonly lastError: string | undefined
  /** Hangs up. Resolves once a request under way has ended. */
  close(): Promise<void>
}

export function targetOf({ address, identity }: Pick<DialOptions, 'address' | 'identity'>): PrivvalAddress {
  const target = parsePrivvalAddress(address)
  if (identity || !('isNoise' in target)) return target
  const advice = '`ringsum-signer identity FILE` makes one, and prints the id for the node.'
  throw new RingsumError('argument/invalid', `The node at ${address} needs an identity that it knows. ${advice}`)
}

/**
 * Dials a node and answers its requests, until it is closed. It dials again whenever the link fails or falls silent.
 * @throws `privval/bad-address`, `argument/invalid`
 * @example
 * import { createPrivvalHandler } from 'ringsum/privval'
 * import { dialNode } from 'ringsum/privval/node'
 *
 * const link = dialNode({ address: 'tcp://127.0.0.1:26659', handler: createPrivvalHandler(validator) })
 */
export function dialNode(options: DialOptions): NodeLink & AsyncDisposable {
  const { address, handler, protocol = 'protobuf', identity = newIdentity(), reconnect = true } = options
  const { timeoutMs = 10_000, redialMs = 250, clock = systemClock, logger = silentLogger } = options
  requireInteger('timeoutMs', timeoutMs, 1)
  requireInteger('redialMs', redialMs, 1)
  const target = targetOf(options)
  // A node that does not know us just hangs up, so the log says which id it must have.
  const our_id = 'isNoise' in target ? noisePeerIdOf(identity.publicKey) : undefined
  const closing = new AbortController()
  let current: Socket | undefined
  let connected = false
  let lastError: string | undefined

  // A node that catches up is refused at every height.
  const warnOfRefusal = throttled(clock, (fields: object) => logger.warn(fields, 'request refused'))
  function onRefusal(error: unknown): void {
    const fields = { node: address, code: isRingsumError(error) ? error.code : undefined, error: messageOf(error) }
    if (isRingsumError(error, 'privval/double-sign')) logger.error(fields, 'double sign refused')
    else warnOfRefusal(fields)
  }

  async function secure(plain: Channel): Promise<Channel> {
    if ('path' in target) return plain
    if (target.isNoise) return openNoise(plain, identity, target.peerId as string)
    const { channel, peerId } = await openSecretConnection(plain, { identity, protocol })
    if (target.peerId === undefined || target.peerId === peerId) return channel
    const advice = 'CometBFT takes a new id at each start, so leave the id out of the address.'
    throw new RingsumError('privval/wrong-peer', `The node's id is not ${target.peerId}. ${advice}`)
  }

  async function serve(socket: Socket): Promise<never> {
    const deadline = { socket, clock, ms: timeoutMs }
    const channel = await within(
      deadline,
      'handshake (does another signer hold the node?)',
      secure(plainChannel(socket)),
    )
    for (;;) {
      const request = await within(deadline, 'request or ping', readMessage(channel))
      if (!connected) logger.info({ node: address }, 'connected to the node')
      connected = true
      lastError = undefined
      const reply = await answer(request, { handler, protocol, onRefusal })
      await within(deadline, 'room for the reply', channel.write(delimit(reply)))
    }
  }

  async function run(): Promise<void> {
    while (!closing.signal.aborted) {
      current = connect(target)
      const error = await serve(current).catch((error: NodeJS.ErrnoException) => error.message || `${error.code}`)
      current.destroy()
      const isOver = closing.signal.aborted || (connected && !reconnect)
      if (!closing.signal.aborted && error !== lastError)
        logger.warn({ node: address, error, our_id }, 'no link to the node')
      connected = false
      lastError = error
      if (isOver) return
      await sleep(clock, redialMs, closing.signal).catch(ignore)
    }
  }

  const running = run()
  return disposable<NodeLink>({
    get connected() {
      return connected
    },
    get lastError() {
      return lastError
    },
    close() {
      closing.abort()
      current?.destroy(new RingsumError('privval/closed', 'The link was closed.'))
      return running
    },
  })
}
