import type { Chain, Settlement } from '../../chain/index.js'
import { query, required, unlessNotFound } from '../../cosmos/query.js'
import { isRingsumError } from '../../errors/index.js'
import { ClaimProofStatus, Query as Proofs } from '../../gen/pocket/proof_pb.js'
import { Query as Suppliers } from '../../gen/pocket/supplier_pb.js'
import { hexToBytes } from '../../internal/bytes.js'
import { proofRequirement } from '../../relay/index.js'
import type { SessionWindows } from '../../session/index.js'
import { totalsOf } from '../../smst/index.js'
import { amountOf } from '../../staking/coins.js'
import type { StoredSession } from '../store/store.js'
import { valueOfUnits } from '../terms.js'

/** The events of the settlement block are asked for this long, since a node may only be slow to have them. */
export const PATIENCE_BLOCKS = 3n

/** Works the outcome out from the chain's state just before the claim was settled, and just after. */
async function infer(chain: Chain, session: StoredSession, windows: SessionWindows): Promise<Settlement | undefined> {
  const { header, operatorAddress, proofTxHash } = session
  const { proofSeed, proofClose } = windows
  const { transport } = chain
  const named = { sessionId: header.sessionId, supplierOperatorAddress: operatorAddress }
  const claim = (await query(transport, Proofs.method.claim, named, proofClose - 1n).catch(unlessNotFound))?.claim
  if (!claim) return undefined

  const stakeAt = async (height: bigint): Promise<bigint> =>
    amountOf(
      (await query(transport, Suppliers.method.supplier, { operatorAddress }, height).catch(unlessNotFound))?.supplier
        ?.stake,
    )
  const { sum, count: relays } = totalsOf(claim.rootHash)
  const claimed = await valueOfUnits(chain, header, sum)
  const params = required((await query(transport, Proofs.method.params, {}, proofClose)).params, 'parameters')
  const seedBlockHash = (await chain.block(proofSeed)).hash
  const proofRequired = proofRequirement({ claim, value: claimed, params, seedBlockHash }) !== 'none'
  // A proof in the window's last block is checked and settled at once, and so shows in no state.
  const wasProvedLast = async (): Promise<boolean> =>
    (await stakeAt(proofClose)) === (await stakeAt(proofClose - 1n)) ||
    (proofTxHash !== undefined && (await chain.rpc.findTx(hexToBytes(proofTxHash), proofClose))?.height === proofClose)

  const { applicationAddress, serviceId, sessionEndBlockHeight: sessionEndHeight } = header
  const facts = { operatorAddress, applicationAddress, serviceId, sessionEndHeight, relays, claimed, inferred: true }
  const status = claim.proofValidationStatus
  if (!proofRequired || status === ClaimProofStatus.VALIDATED || (await wasProvedLast()))
    return { ...facts, outcome: 'settled', settled: claimed, rewards: new Map(), proofRequired }
  const reason = status === ClaimProofStatus.INVALID ? 'PROOF_INVALID' : 'PROOF_MISSING'
  return { ...facts, outcome: 'expired', reason, slashed: amountOf(params.proofMissingPenalty) }
}

/**
 * What the chain did with a session's claim: nothing if there was none, and `unknown` if no node has the events or the
 * state of that block. It throws while asking again may help.
 */
export async function settlementOf(
  chain: Chain,
  session: StoredSession,
  windows: SessionWindows,
  height: bigint,
): Promise<Settlement | undefined | 'unknown'> {
  const { header, operatorAddress } = session
  try {
    return (await chain.settlements(windows.proofClose)).find(
      (settlement) =>
        settlement.operatorAddress === operatorAddress &&
        settlement.applicationAddress === header.applicationAddress &&
        settlement.serviceId === header.serviceId &&
        settlement.sessionEndHeight === header.sessionEndBlockHeight,
    )
  } catch (error) {
    if (!isRingsumError(error, 'rpc/error') || height < windows.proofClose + PATIENCE_BLOCKS) throw error
    return infer(chain, session, windows).catch((cause) =>
      isRingsumError(cause, 'rpc/error', 'query/refused') ? ('unknown' as const) : Promise.reject(cause),
    )
  }
}
