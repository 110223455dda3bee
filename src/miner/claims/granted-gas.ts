import type { Chain } from '../../chain/index.js'
import { simulateBytes } from '../../cosmos/drafter.js'
import type { Transactor } from '../../cosmos/index.js'
import { messageOf } from '../../errors/index.js'
import type { Logger } from '../../internal/environment.js'

/**
 * Charges gas to a granter for as long as the chain agrees. An allowance can run out, expire or be revoked between a
 * claim and its proof, and a missing proof is slashed, so then the operator pays as if there were no granter.
 */
export function withGrantedGas(
  transactor: Transactor,
  { chain, feeGranter, logger }: { chain: Chain; feeGranter: string | undefined; logger: Logger },
): Transactor {
  if (feeGranter === undefined) return transactor
  return {
    ...transactor,
    async sign(transaction) {
      try {
        const granted = await transactor.sign({ ...transaction, feeGranter })
        // The first simulation had a token fee. Only the real one shows that an allowance of any kind covers it.
        await simulateBytes(chain.transport, granted.bytes)
        return granted
      } catch (error) {
        const own = await transactor.sign(transaction)
        const facts = { operator: transactor.address, feeGranter, error: messageOf(error) }
        logger.warn(facts, 'the granter does not pay for this transaction, so the operator does')
        return own
      }
    },
  }
}
