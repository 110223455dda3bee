import { isRingsumError } from '../../errors/index.js'
import { requireInteger } from '../../internal/arguments.js'
import { type Environment, systemClock } from '../../internal/environment.js'
import { sleep } from '../../internal/wait.js'
import type { ResponseTo } from '../node-codec.js'
import { requireChainId } from '../sign-bytes.js'
import type { PrivvalRequest, Validator } from '../types.js'
import type { SignerListener } from './listener.js'

/** Options of {@link createPrivvalClient}. */
export interface PrivvalClientOptions extends Pick<Environment, 'clock'> {
  listener: SignerListener
  chainId: string
  /** How often to ask again after a lost or missing link. 0 by default; a node takes 50. A refusal is final. */
  retries?: number
  /** The pause before each retry. 100 by default. */
  retryMs?: number
}

/** A {@link Validator} whose key is with a remote signer. */
export interface PrivvalClient extends Validator {
  /** Checks the link. It is never retried. */
  ping(): Promise<void>
}

/**
 * Asks the signer that has dialled `listener`, as a node does. Like a node, it leaves verifying to its caller.
 * @example
 * import { createPrivvalClient } from 'ringsum/privval/node'
 *
 * const client = createPrivvalClient({ listener, chainId: 'pocket', retries: 50 })
 * const { signature } = await client.signVote(vote)
 */
export function createPrivvalClient(options: PrivvalClientOptions): PrivvalClient {
  const { listener, chainId, retries = 0, retryMs = 100, clock = systemClock } = options
  requireChainId(chainId)
  requireInteger('retries', retries, 0)

  async function ask<R extends PrivvalRequest>(request: R): Promise<Omit<ResponseTo<R>, 'kind'>> {
    for (let retried = 0; ; retried++) {
      try {
        const { kind: _, ...response } = await listener.request<R>({ ...request, chainId })
        return response
      } catch (error) {
        if (retried === retries || !isRingsumError(error, 'privval/no-signer', 'privval/disconnected')) throw error
        await sleep(clock, retryMs)
      }
    }
  }

  return {
    chainId,
    ping: async () => void (await listener.request({ kind: 'ping' })),
    getPublicKey: () => ask({ kind: 'publicKey' }),
    signVote: (vote, { skipExtension } = {}) => ask({ kind: 'vote', vote, skipExtension }),
    signProposal: (proposal) => ask({ kind: 'proposal', proposal }),
    proveVrf: async (message) => (await ask({ kind: 'vrf', message })).proof,
    signRawBytes: async (raw) => (await ask({ ...raw, kind: 'rawBytes' })).signature,
  }
}

/** @deprecated Use `createPrivvalClient`. In `ringsum/keys` this name means the client of our own signer. */
export const createSignerClient: typeof createPrivvalClient = createPrivvalClient
/** @deprecated Use `PrivvalClient`, which is the same type. */
export type SignerClient = PrivvalClient
/** @deprecated Use `PrivvalClientOptions`, which is the same type. */
export type SignerClientOptions = PrivvalClientOptions
