import type { WebSocket } from 'ws'
import { isRingsumError, messageOf } from '../../errors/index.js'
import type { Hex } from '../../evm/address.js'
import type { Clock, Logger } from '../../internal/environment.js'
import { throttled } from '../../internal/limiter.js'
import type { DonCodec } from '../codec.js'
import type { DonHandlerEvent, DonHandlerFactory } from '../handlers/handler.js'
import { checkedMembership, type DonMembership } from '../members.js'
import { DON_ID_BYTES, type DonMessage, padded, type VerifiedDonMessage, verifyMessage } from '../message.js'
import type { DonIdentity, DonRecoveryOptions } from '../signature.js'
import { type LinkLimits, requirePongs, trySend } from './link.js'
import { createReplayGuard, type ReplayOptions } from './replays.js'

/** One DON that a gateway serves. */
export interface DonDefinition extends DonMembership {
  /** At most 64 bytes. */
  id: string
  handler: DonHandlerFactory
  /** Refuses an id that its sender has used lately. Default: a finished request may be sent again, as in Go. */
  refuseReplays?: ReplayOptions
}

/** What happens between a DON and its nodes. `dropped` is a message that a full queue had no room for. */
export type DonEvent = DonHandlerEvent | { type: 'connected' | 'disconnected' | 'dropped' | 'bad-reply'; node: Hex }

interface Host extends DonRecoveryOptions {
  codec: DonCodec
  limits: LinkLimits
  clock: Clock
  logger: Logger
  report(event: DonEvent): void
}

/** A DON's handler, joined to the connections of its nodes. */
export interface HostedDon {
  readonly members: readonly Hex[]
  connected(): Hex[]
  /** Takes a node that has logged in, in place of its last connection. */
  attach(node: DonIdentity, socket: WebSocket): void
  serve(request: VerifiedDonMessage, signal: AbortSignal): Promise<DonMessage>
  close(): Promise<void>
}

export function hostDon(definition: DonDefinition, host: Host): HostedDon {
  const { id } = definition
  const { codec, limits, clock, logger, report, layout = 'current' } = host
  padded('DON ID', id, DON_ID_BYTES) // refuses an id that does not fit
  const { members, f } = checkedMembership(definition)
  const sockets = new Map<Hex, WebSocket>()
  const remember = definition.refuseReplays && createReplayGuard(definition.refuseReplays, clock)
  const logDrop = throttled(clock, (node) =>
    logger.warn({ don: id, node }, 'node is not reading; messages are dropped'),
  )
  const logBadReply = throttled(clock, (fields: object) => logger.warn({ don: id, ...fields }, 'bad reply from a node'))
  const logFailure = throttled(clock, (error) => logger.error({ don: id, error: messageOf(error) }, 'handler failed'))

  function send(message: DonMessage, nodes: readonly string[] = members): number {
    const frame = codec.encodeRequest(message)
    let sent = 0
    for (const address of nodes) {
      const node = address.toLowerCase() as Hex
      const socket = sockets.get(node)
      if (socket && trySend(socket, frame, limits)) sent++
      else if (socket && socket.readyState === socket.OPEN) {
        logDrop(node)
        report({ type: 'dropped', node })
      }
    }
    return sent
  }
  const handler = definition.handler({ id, members, f, layout, clock, logger, send, report })

  function wantedReply(node: DonIdentity, frame: Uint8Array): VerifiedDonMessage | undefined {
    try {
      const claimed = codec.decodeResponse(frame)
      if (handler.wantsNodeMessage?.(claimed, node.address) === false) return undefined
      const reply = verifyMessage(claimed, host, node)
      if (reply.sender === node.address) return reply
      throw new Error('It is not signed by the node that sent it.')
    } catch (error) {
      logBadReply({ node: node.address, reason: messageOf(error).slice(0, 200) })
      report({ type: 'bad-reply', node: node.address })
      return undefined
    }
  }

  async function receive(node: DonIdentity, frame: Uint8Array): Promise<void> {
    const reply = wantedReply(node, frame)
    if (reply) await handler.handleNodeMessage(reply)
  }

  return {
    members,
    connected: () => [...sockets.keys()],

    attach(identity, socket) {
      const node = identity.address
      sockets.get(node)?.terminate()
      sockets.set(node, socket)
      requirePongs(socket, limits, clock, () => logger.warn({ don: id, node }, 'node does not answer pings'))
      socket.on('message', (frame: Buffer) => void receive(identity, frame).catch(logFailure))
      socket.on('error', (error) => logBadReply({ node, reason: error.message }))
      socket.once('close', () => {
        if (sockets.get(node) !== socket) return
        sockets.delete(node)
        logger.info({ don: id, node }, 'node disconnected')
        report({ type: 'disconnected', node })
      })
      logger.info({ don: id, node }, 'node connected')
      report({ type: 'connected', node })
    },

    async serve(request, signal) {
      const forget = remember?.(request)
      try {
        return await handler.handleUserMessage(request, { signal })
      } catch (error) {
        // No node saw a request that was refused, so it may come again. After a timeout, some may have acted on it.
        if (isRingsumError(error, 'don/refusal') && error.details.outcome === 'HandlerError') forget?.()
        throw error
      }
    },

    close: async () => handler.close?.(),
  }
}
