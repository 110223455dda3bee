import type { Chain } from '../../chain/index.js'
import type { Transactor } from '../../cosmos/index.js'
import { RingsumError } from '../../errors/index.js'
import { ClaimProofStatus } from '../../gen/pocket/proof_pb.js'
import { coalesce } from '../../internal/limiter.js'
import { windowsOf } from '../../session/index.js'
import { MAX_PROVABLE_BYTES } from '../serve/miner.js'
import type { StoredSession } from '../store/store.js'
import { type ClaimGas, costsOf } from './costs.js'

/**
 * Makes sure that an operator can pay for a session's claim and proof, on top of all that it owes.
 * @throws `miner/low-balance`
 */
export type RequireFunds = (session: StoredSession, height: bigint) => Promise<void>

export interface FundsContext {
  chain: Chain
  transactor: Transactor
  claimGas: ClaimGas
  /** The operator's sessions, as the store has them now. */
  sessions(): Promise<StoredSession[]>
  largestRelayBytes(session: StoredSession): Promise<number>
}

/** A proof that may be asked for, and perhaps its claim. Without a `session`, another relayminer will send it. */
interface Debt {
  serviceId: string | undefined
  session: StoredSession | undefined
  isClaimed: boolean
}

function comesFirst({ header: a }: StoredSession, { header: b }: StoredSession): boolean {
  const [endA, endB] = [a.sessionEndBlockHeight, b.sessionEndBlockHeight]
  return endA < endB || (endA === endB && a.sessionId <= b.sessionId)
}

/**
 * What is owed is derived from the chain and the store, so a restart forgets nothing and replicas agree. A claim that
 * is still in a mempool shows in neither for sure, so sessions stand in one fixed order, and each is claimed only if
 * the balance covers all that come before it too.
 */
export function createFundsCheck(context: FundsContext): RequireFunds {
  const { chain, transactor, claimGas } = context
  const { address } = transactor
  // The balance is read last: a proof that lands in between is then counted twice, and not left out.
  const readAccount = coalesce(async () => ({
    claims: await chain.claims(address),
    balance: await chain.balance(address),
  }))

  async function mayBeClaimed(other: StoredSession, session: StoredSession, height: bigint): Promise<boolean> {
    if (!comesFirst(other, session) && !other.claimTxHash) return false
    const end = other.header.sessionEndBlockHeight
    const { claimOpen, claimClose } = windowsOf(await chain.sharedParams(end), end)
    return height >= claimOpen && height < claimClose
  }

  /** Any relay may be drawn, so a proof is reckoned with the largest. */
  async function amountOf({ serviceId, session, isClaimed }: Debt): Promise<bigint> {
    const relayBytes = session ? await context.largestRelayBytes(session) : MAX_PROVABLE_BYTES
    const { claim, proof } = await costsOf(chain, transactor, { claimGas: claimGas.known(serviceId), relayBytes })
    return isClaimed ? proof : claim + proof
  }

  return async (session, height) => {
    const [{ claims, balance }, stored] = await Promise.all([readAccount(), context.sessions()])
    // The usual balance covers the worst case, and then no other session's relays need to be read.
    const worst = await amountOf({ serviceId: undefined, session: undefined, isClaimed: false })
    if (balance > worst * BigInt(claims.length + stored.length)) return

    const unclaimed = new Map(stored.map((one) => [one.header.sessionId, one]))
    const debts = claims.flatMap(
      ({ sessionHeader: { serviceId, sessionId = '' } = {}, proofValidationStatus }): Debt[] => {
        const debt = { serviceId, session: unclaimed.get(sessionId), isClaimed: true }
        unclaimed.delete(sessionId)
        return proofValidationStatus === ClaimProofStatus.VALIDATED ? [] : [debt]
      },
    )
    for (const other of unclaimed.values()) {
      if (await mayBeClaimed(other, session, height))
        debts.push({ serviceId: other.header.serviceId, session: other, isClaimed: false })
    }
    // The chain wants more than a proof's fee to be there.
    const needed = (await Promise.all(debts.map(amountOf))).reduce((sum, amount) => sum + amount, 1n)
    if (balance >= needed) return
    const advice = `Send it at least ${needed - balance} upokt: a claim whose proof it cannot pay for would be slashed.`
    throw new RingsumError('miner/low-balance', `${address} has ${balance} upokt. ${advice}`)
  }
}
