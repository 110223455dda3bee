import type { Chain } from '../../chain/index.js'
import { createTransactor, type FeeOptions, parseGasPrice } from '../../cosmos/index.js'
import { messageOf, RingsumError } from '../../errors/index.js'
import { disposable } from '../../internal/disposable.js'
import { type Environment, type Logger, silentLogger, systemClock } from '../../internal/environment.js'
import { coalesce, createLimiter } from '../../internal/limiter.js'
import { createWaker, withoutListenerLimit } from '../../internal/wait.js'
import type { Signer } from '../../keys/signer.js'
import { createPublisher, type Observable } from '../../observable/index.js'
import { nameOf, type RelayStore, type SessionKey, type StoredSession } from '../store/store.js'
import { createClaimGas } from './costs.js'
import { createFundsCheck } from './funds.js'
import { withGrantedGas } from './granted-gas.js'
import { createLifeCycle, type LifeCycle, type LifeCycleContext } from './life-cycle.js'
import type { SessionEvent, SessionStatus } from './session-events.js'
import { type SessionTrie, sessionTrie } from './session-trie.js'
import { createSubmitter } from './submitter.js'

/** A step that failed is tried again at the next block, or after this long. */
const RETRY_MS = 5000
const KEPT_ENDINGS = 100

/** How sessions are claimed. */
export interface ClaimOptions extends FeeOptions {
  /** Claims a session even if that costs more than it earns. Default `false`. */
  claimUnprofitable?: boolean
}

/** Options of {@link createSessionManager}. */
export interface SessionManagerOptions extends ClaimOptions, Environment {
  chain: Chain
  /** Sessions stored under any other id are left alone. */
  chainId: string
  store: RelayStore
  /** The operators' keys, for claims and proofs. */
  signers: readonly Signer<'secp256k1'>[]
}

/** Takes each stored session through its claim and proof to settlement, and then deletes it. */
export interface SessionManager {
  readonly events: Observable<SessionEvent>
  /** Every stored session of our keys, and the last 100 that ended. */
  status(): Promise<SessionStatus[]>
  /** Keys are never taken away: one that no longer serves may still have sessions to prove. */
  addSigners(signers: readonly Signer<'secp256k1'>[]): void
  /** Stops. Whatever is unfinished goes on at the next start. */
  close(): Promise<void>
}

interface Tracked {
  lifeCycle: LifeCycle
  trie: SessionTrie
  doneAtHeight?: bigint
  running?: Promise<void>
  problem?: string
}

const describe = ({ header, operatorAddress }: SessionKey): object => ({
  session: header.sessionId,
  service: header.serviceId,
  end: header.sessionEndBlockHeight,
  operator: operatorAddress,
})

const LOG_LEVELS: Partial<Record<SessionEvent['state'], keyof Logger>> = {
  skipped: 'warn',
  unpaid: 'error',
  unsettled: 'error',
}

function log(logger: Logger, event: SessionEvent): void {
  const { header, operatorAddress, state, ...facts } = event
  const { relays, claimed, settled, inferred } = event.state === 'settled' ? event.settlement : {}
  const fields = state === 'settled' ? { relays, claimed, settled, ...(inferred && { inferred }) } : facts
  if ('damage' in event)
    logger.error({ ...describe(event), error: event.damage }, 'session damaged; claiming what is whole')
  logger[LOG_LEVELS[state] ?? 'info']({ ...describe(event), ...fields }, `session ${state}`)
}

/** Starts at once, with whatever the store already holds. */
export function createSessionManager(options: SessionManagerOptions): SessionManager & AsyncDisposable {
  const { chain, chainId, store, gasPrice, gasAdjustment, claimUnprofitable = false } = options
  const { clock = systemClock, logger = silentLogger } = options
  // Found out now, and not when the first claim is refused.
  if (gasPrice !== undefined && parseGasPrice(gasPrice).denom !== 'upokt') {
    throw new RingsumError('tx/invalid-gas-price', `Pocket's fees are in upokt, and "${gasPrice}" is not.`)
  }
  const events = createPublisher<SessionEvent>({ clock, logger })
  const closing = new AbortController()
  const signal = withoutListenerLimit(closing.signal)
  const waker = createWaker(clock)
  const oneTrieAtATime = createLimiter(1)
  const operators = new Map<string, Pick<LifeCycleContext, 'transactor' | 'submit' | 'requireFunds'>>()
  const claimGas = createClaimGas()
  const listSessions = coalesce(() => store.sessions())
  const tracked = new Map<string, Tracked>()
  const leftAlone = new Set<string>()
  const endings: SessionStatus[] = []
  let latest = 0n

  function addSigners(signers: readonly Signer<'secp256k1'>[]): void {
    for (const signer of signers) {
      const own = createTransactor({ node: chain, chainId, signer, gasPrice, gasAdjustment, clock })
      const transactor = withGrantedGas(own, { chain, feeGranter: options.feeGranter, logger })
      if (operators.has(transactor.address)) continue
      operators.set(transactor.address, {
        transactor,
        submit: createSubmitter({ chain, transactor, clock, signal }),
        requireFunds: createFundsCheck({
          chain,
          transactor,
          claimGas,
          sessions: async () =>
            (await listSessions()).filter(
              (one) => one.chainId === chainId && one.operatorAddress === transactor.address,
            ),
          largestRelayBytes: async (session) => (await (track(session) as Tracked).trie.summary()).largestRelayBytes,
        }),
      })
    }
  }
  addSigners(options.signers)

  function report(event: SessionEvent): void {
    log(logger, event)
    events.publish(event)
  }

  function track(session: StoredSession): Tracked | undefined {
    const name = nameOf(session)
    const operator = session.chainId === chainId ? operators.get(session.operatorAddress) : undefined
    if (operator && !tracked.has(name)) {
      const trie = sessionTrie(session, store, oneTrieAtATime, signal)
      tracked.set(name, {
        trie,
        lifeCycle: createLifeCycle(session, {
          ...operator,
          chain,
          store,
          trie,
          claimGas,
          claimUnprofitable,
          clock,
          report,
        }),
      })
    } else if (!operator && !leftAlone.has(name)) {
      leftAlone.add(name)
      logger.warn(
        { ...describe(session), chain: session.chainId },
        'leaving a stored session alone: its chain or its key is not ours',
      )
    }
    return tracked.get(name)
  }

  async function run(session: StoredSession, entry: Tracked, height: bigint): Promise<void> {
    try {
      if (await entry.lifeCycle.step(height)) {
        if (endings.push(await entry.lifeCycle.status(session)) > KEPT_ENDINGS) endings.shift()
        tracked.delete(nameOf(session))
      }
      entry.doneAtHeight = height
      entry.problem = undefined
    } catch (error) {
      entry.problem = messageOf(error)
      if (!signal.aborted)
        logger.warn({ ...describe(session), error: entry.problem }, 'session step failed; will retry')
    }
    entry.running = undefined
    // Blocks that came meanwhile found this session busy.
    if (latest > height) waker.wake()
  }

  async function review(): Promise<void> {
    latest = await chain.height()
    const stored = await store.sessions()
    const names = new Set(stored.map(nameOf))
    for (const [name, { running }] of tracked) if (!running && !names.has(name)) tracked.delete(name)
    for (const session of stored) {
      const entry = track(session)
      if (entry && entry.doneAtHeight !== latest && !signal.aborted) entry.running ??= run(session, entry, latest)
    }
  }

  async function follow(): Promise<void> {
    for await (const _ of chain.blocks.subscribe({ pinned: true, signal, bufferSize: 4096 })) waker.wake()
  }

  async function manage(): Promise<void> {
    while (!signal.aborted) {
      // The block feed reports a node that is down.
      await review().catch((error) => logger.debug({ error: messageOf(error) }, 'could not review sessions'))
      await waker.wait(RETRY_MS)
    }
  }

  const loops = Promise.all([follow(), manage()])
  return disposable<SessionManager>({
    events: events.observable,
    async status() {
      const stored = (await store.sessions()).map(async (session) => {
        const entry = track(session)
        return entry ? [{ ...(await entry.lifeCycle.status(session)), problem: entry.problem }] : []
      })
      return [...endings, ...(await Promise.all(stored)).flat()]
    },
    addSigners,
    async close() {
      closing.abort()
      waker.wake()
      await loops
      await Promise.all([...tracked.values()].map(({ running }) => running))
      void events.drain()
    },
  })
}
