import type { Chain } from '../../chain/index.js'
import { ClaimProofStatus } from '../../gen/pocket/proof_pb.js'
import { createLimiter } from '../../internal/limiter.js'
import { windowsOf } from '../../session/index.js'
import { totalsOf } from '../../smst/index.js'
import type { RelayStore, SessionKey } from '../store/store.js'

const CONCURRENT_QUERIES = 8

/** A claim in an operator's name whose relays this store does not hold. Only the process that made it can prove it. */
export interface ForeignClaim extends SessionKey {
  relays: bigint
  /** The height at which it settles, or is slashed for a missing proof. */
  settlesAt: bigint
}

/** The operators' unproved claims that are not of this store: those of another relayminer, or of a store that was lost. */
export async function findForeignClaims(options: {
  chain: Chain
  store: RelayStore
  operatorAddresses: readonly string[]
}): Promise<ForeignClaim[]> {
  const { chain, store } = options
  const limit = createLimiter(CONCURRENT_QUERIES)
  const claims = (
    await Promise.all(options.operatorAddresses.map((address) => limit(() => chain.claims(address))))
  ).flat()
  const foreign: ForeignClaim[] = []
  for (const {
    sessionHeader: header,
    supplierOperatorAddress: operatorAddress,
    rootHash,
    proofValidationStatus,
  } of claims) {
    if (!header || proofValidationStatus === ClaimProofStatus.VALIDATED) continue
    const relays = totalsOf(rootHash).count
    if (((await store.session({ header, operatorAddress }))?.relayCount ?? 0) >= relays) continue
    const end = header.sessionEndBlockHeight
    foreign.push({
      header,
      operatorAddress,
      relays,
      settlesAt: windowsOf(await chain.sharedParams(end), end).proofClose,
    })
  }
  return foreign
}
