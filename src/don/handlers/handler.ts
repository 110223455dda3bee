import type { Hex } from '../../evm/address.js'
import type { Clock, Logger } from '../../internal/environment.js'
import type { DonMessage, VerifiedDonMessage } from '../message.js'
import type { DonLayout } from '../signature.js'

/** What a handler may tell the gateway's observers. `reason` is from a fixed set, and so can label a metric. */
export type DonHandlerEvent =
  { type: 'refused'; reason: string } | { type: 'verdict'; method: string; success: boolean }

/** A handler's DON, and the way to its nodes. */
export interface Don {
  readonly id: string
  /** In lower case. */
  readonly members: readonly Hex[]
  readonly f: number
  readonly layout: DonLayout
  readonly clock: Clock
  readonly logger: Logger
  /**
   * Queues a message for these nodes, by default all, and never waits.
   * @returns How many got it. A node that is away, or whose queue is full, does not.
   */
  send(message: DonMessage, nodes?: readonly string[]): number
  report(event: DonHandlerEvent): void
}

/** Decides what goes to a DON's nodes, and what goes back to its users. Calls overlap. */
export interface DonHandler {
  /** Resolves to the user's answer, or throws a `donRefusal`. `signal` aborts when the gateway stops waiting. */
  handleUserMessage(request: VerifiedDonMessage, context: { signal: AbortSignal }): Promise<DonMessage>
  /** `reply.sender` is the member whose connection it came by. */
  handleNodeMessage(reply: VerifiedDonMessage): void | Promise<void>
  /** Asked before a reply's signature is checked. Saying no to those that are late or unasked saves the check. */
  wantsNodeMessage?(reply: DonMessage, node: Hex): boolean
  close?(): void | Promise<void>
}

/** Starts a handler for one DON. */
export type DonHandlerFactory = (don: Don) => DonHandler
