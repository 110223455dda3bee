import type { Chain } from '../chain/index.js'
import { createTransactor, type FeeOptions, parseGasPrice } from '../cosmos/index.js'
import { messageOf, RingsumError } from '../errors/index.js'
import { type Environment, type Logger, silentLogger, systemClock } from '../internal/environment.js'
import { createLimiter } from '../internal/limiter.js'
import { createWaker } from '../internal/wait.js'
import type { Signer } from '../keys/signer.js'
import { createPublisher, type Observable } from '../observable/index.js'
import { createLifeCycle } from './life-cycle.js'
import type { SessionEvent } from './session-events.js'
import { nameOf, type RelayStore, type SessionKey, type StoredSession } from './store.js'

/** A step that failed is tried again at the next block, or after this long. */
const RETRY_MS = 5000

/** Options of {@link createSessionManager}. */
export interface SessionManagerOptions extends FeeOptions, Environment {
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
  /** Takes on more operators, and whatever they have stored. Those it has already stay as they are. */
  addSigners(signers: readonly Signer<'secp256k1'>[]): void
  /** Stops. Whatever is unfinished goes on at the next start. */
  close(): Promise<void>
}

interface Tracked {
  step(height: bigint): Promise<void>
  doneAtHeight?: bigint
  running?: Promise<void>
}

const describe = ({ header, operatorAddress }: SessionKey): object => ({
  session: header.sessionId,
  service: header.serviceId,
  end: header.sessionEndBlockHeight,
  operator: operatorAddress,
})

function log(logger: Logger, { header, operatorAddress, ...event }: SessionEvent): void {
  const session = describe({ header, operatorAddress })
  const { state, ...facts } = event
  if (event.state === 'settled') {
    const { relays, claimed, settled } = event.settlement
    logger.info({ ...session, relays, claimed, settled }, 'session settled')
  } else
    logger[state === 'unpaid' || state === 'unsettled' ? 'error' : 'info']({ ...session, ...facts }, `session ${state}`)
}

/** Starts at once, with whatever the store already holds. */
export function createSessionManager(options: SessionManagerOptions): SessionManager {
  const { chain, chainId, store, gasPrice, gasAdjustment, clock = systemClock, logger = silentLogger } = options
  // Found out now, and not when the first claim is refused.
  if (gasPrice !== undefined && parseGasPrice(gasPrice).denom !== 'upokt') {
    throw new RingsumError('tx/invalid-gas-price', `Pocket's fees are in upokt, and "${gasPrice}" is not.`)
  }
  const transactors = new Map(
    options.signers
      .map((signer) => createTransactor({ node: chain, chainId, signer, gasPrice, gasAdjustment, clock }))
      .map((transactor) => [transactor.address, transactor]),
  )
  const events = createPublisher<SessionEvent>({ clock, logger })
  const closing = new AbortController()
  const { signal } = closing
  const waker = createWaker(clock)
  const oneTrieAtATime = createLimiter(1)
  let tracked = new Map<string, Tracked>()
  let latest = 0n

  function report(event: SessionEvent): void {
    log(logger, event)
    events.publish(event)
  }

  function track(session: StoredSession): Tracked {
    const transactor = session.chainId === chainId ? transactors.get(session.operatorAddress) : undefined
    if (transactor)
      return { step: createLifeCycle(session, { chain, store, transactor, oneTrieAtATime, report, signal }) }
    logger.warn(
      { ...describe(session), chain: session.chainId },
      'leaving a stored session alone: its chain or its key is not ours',
    )
    return { step: async () => {} }
  }

  async function run(session: StoredSession, entry: Tracked, height: bigint): Promise<void> {
    try {
      await entry.step(height)
      entry.doneAtHeight = height
    } catch (error) {
      if (!signal.aborted)
        logger.warn({ ...describe(session), error: messageOf(error) }, 'session step failed; will retry')
    }
    entry.running = undefined
    // Blocks that came meanwhile found this session busy.
    if (latest > height) waker.wake()
  }

  async function review(): Promise<void> {
    latest = await chain.height()
    const sessions = await store.sessions()
    tracked = new Map(sessions.map((session) => [nameOf(session), tracked.get(nameOf(session)) ?? track(session)]))
    for (const session of sessions) {
      const entry = tracked.get(nameOf(session)) as Tracked
      if (entry.doneAtHeight !== latest && !signal.aborted) entry.running ??= run(session, entry, latest)
    }
  }

  async function follow(): Promise<void> {
    for await (const _ of chain.blocks.subscribe({ signal, bufferSize: 4096 })) waker.wake()
  }

  async function manage(): Promise<void> {
    while (!signal.aborted) {
      // The block feed reports a node that is down.
      await review().catch((error) => logger.debug({ error: messageOf(error) }, 'could not review sessions'))
      await waker.wait(RETRY_MS)
    }
  }

  const loops = Promise.all([follow(), manage()])
  return {
    events: events.observable,
    addSigners(signers) {
      for (const signer of signers) {
        const transactor = createTransactor({ node: chain, chainId, signer, gasPrice, gasAdjustment, clock })
        if (transactors.has(transactor.address)) continue
        transactors.set(transactor.address, transactor)
        // Its sessions were being left alone.
        for (const name of tracked.keys()) if (name.endsWith(`/${transactor.address}`)) tracked.delete(name)
      }
      waker.wake()
    },
    async close() {
      closing.abort()
      waker.wake()
      await loops
      await Promise.all([...tracked.values()].map(({ running }) => running))
      void events.drain()
    },
  }
}
