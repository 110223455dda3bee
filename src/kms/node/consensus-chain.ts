import { isRingsumError, messageOf } from '../../errors/index.js'
import type { Environment, Logger } from '../../internal/environment.js'
import { createWaker } from '../../internal/wait.js'
import { consensusAddressOf } from '../../privval/consensus-key.js'
import { createPrivvalHandler } from '../../privval/handler.js'
import { type DialOptions, dialNode, type NodeLink } from '../../privval/node/dialer.js'
import { describePosition, type SignRecord, type SignRecordId } from '../../privval/sign-state.js'
import type { ConsensusCurve, PrivvalHandler } from '../../privval/types.js'
import type { ValidatorOptions, ValidatorRules } from '../../privval/validator.js'
import { pipelineValidator } from '../consensus/validator.js'
import type { KeyInfo } from '../pipeline/keys.js'
import type { Kms } from '../types.js'

const REOPEN_MS = 2000

/** A node to sign for. */
export type ConsensusNode = Pick<DialOptions, 'address' | 'identity' | 'timeoutMs' | 'reconnect'>

/** A chain to sign for. */
export interface ConsensusChain extends ValidatorRules, Pick<ValidatorOptions, 'vrf'> {
  chainId: string
  nodes: readonly ConsensusNode[]
  /** The id of a consensus key. Default: that of the first pattern that matches. */
  key?: string
  /** For a record that is not in the service's store, such as a node's own state file. It must never make one. */
  openRecord?(id: SignRecordId): Promise<SignRecord>
}

/** How a chain is doing. */
export interface ChainStatus {
  chainId: string
  /** Why the chain is stopped, and what to do about it. */
  problem?: string
  /** What its record holds. */
  height?: bigint
  /** In milliseconds since 1970. Nothing until this process has signed a vote or a proposal. */
  signedAt?: number
  nodes: { address: string; connected: boolean; lastError?: string }[]
}

/** A node's request for a signature, once it is answered. */
export interface ConsensusAnswer {
  chainId: string
  kind: 'vote' | 'proposal' | 'vrf' | 'rawBytes'
  /** The code of the refusal, such as `privval/double-sign`. */
  refusal?: string
  seconds: number
}

export interface ChainParts extends Required<Environment> {
  kms: Kms
  auditVotes: boolean
  keyOf(chainId: string): KeyInfo<ConsensusCurve>
  openRecord(id: SignRecordId): Promise<SignRecord>
  onAnswer?(answer: ConsensusAnswer): void
}

export interface RunningChain {
  /** Settles once the chain is dialling, or known to be stopped. */
  started: Promise<void>
  /** Keeps the links to the nodes that stay. A stopped chain tries its record again. */
  setNodes(nodes: readonly ConsensusNode[]): Promise<void>
  status(): ChainStatus
  close(): Promise<void>
}

/** Signs for one chain. While its record cannot be opened it dials nobody, and so leaves its nodes to another signer. */
export function runChain(chain: ConsensusChain, parts: ChainParts): RunningChain {
  const { chainId, protocol, openRecord = parts.openRecord } = chain
  const { kms, auditVotes, clock } = parts
  const logger = withFields(parts.logger, { chain_id: chainId })
  const links = new Map<string, NodeLink>()
  const waker = createWaker(clock)
  let { nodes } = chain
  let open: { record: SignRecord; handler: PrivvalHandler } | undefined
  let problem: string | undefined
  let height: bigint | undefined
  let signedAt: number | undefined
  let isClosed = false

  function stop(error: unknown): void {
    if (problem !== messageOf(error)) logger.error({ error: messageOf(error) }, 'chain stopped')
    problem = messageOf(error)
  }

  const observed =
    (handler: PrivvalHandler): PrivvalHandler =>
    async (request) => {
      if (request.kind === 'ping' || request.kind === 'publicKey') return handler(request)
      const startedAt = clock.now()
      let refusal: string | undefined
      try {
        const response = await handler(request)
        const signed = request.kind === 'vote' ? request.vote : request.kind === 'proposal' && request.proposal
        if (signed) [height, signedAt] = [signed.height, clock.now()]
        return response
      } catch (error) {
        refusal = isRingsumError(error) ? error.code : 'kms/internal'
        if (refusal === 'sign-state/changed') stop(error)
        throw error
      } finally {
        parts.onAnswer?.({ chainId, kind: request.kind, refusal, seconds: (clock.now() - startedAt) / 1000 })
      }
    }

  async function relink(): Promise<void> {
    const gone = [...links].filter(([address]) => !nodes.some((node) => node.address === address))
    for (const [address] of gone) links.delete(address)
    for (const node of nodes)
      if (open && !links.has(node.address))
        links.set(node.address, dialNode({ ...node, handler: open.handler, protocol, clock, logger }))
    await Promise.all(gone.map(([, link]) => link.close()))
  }

  async function start(): Promise<void> {
    const key = parts.keyOf(chainId)
    const address = consensusAddressOf(key)
    const record = await openRecord({ chainId, address })
    const last = await record.read().catch((error) => record.close().then(() => Promise.reject(error)))
    const validator = pipelineValidator({ ...chain, kms, key, record, auditVotes, clock })
    open = { record, handler: observed(createPrivvalHandler(validator)) }
    problem = undefined
    height = last.height
    logger.info({ key: key.id, address, last: describePosition(last) }, 'signing for the chain')
    await relink()
  }

  const started = start().catch(stop)
  const opening = started.then(async () => {
    while (!open && !isClosed) {
      await waker.wait(REOPEN_MS)
      if (!isClosed) await start().catch(stop)
    }
  })

  async function setNodes(next: readonly ConsensusNode[]): Promise<void> {
    nodes = next
    waker.wake()
    await relink()
  }

  return {
    started,
    setNodes,
    status: () => ({
      chainId,
      problem,
      height,
      signedAt,
      nodes: nodes.map(({ address }) => {
        const { connected = false, lastError } = links.get(address) ?? {}
        return { address, connected, lastError }
      }),
    }),
    async close() {
      isClosed = true
      await Promise.all([setNodes([]), opening])
      await open?.record.close()
    },
  }
}

function withFields(logger: Logger, shared: object): Logger {
  const at = (level: keyof Logger) => (fields: object, message: string) =>
    logger[level]({ ...shared, ...fields }, message)
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') }
}
