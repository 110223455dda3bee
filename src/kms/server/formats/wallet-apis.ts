import * as z from 'zod'
import { oneOf, url, wholeNumber } from '../../../internal/node/host/config-fields.js'
import { ethereumRpcApi, locksignApi, signerApi } from '../../index.js'
import type { Feature } from '../settings.js'
import { amount } from './policy.js'

const nodeUrl = url('http', 'https').optional()

export const ethereumSection = z
  .strictObject({
    chain_id: amount.optional(),
    node_url: nodeUrl,
    sign_transaction_result: oneOf('raw', 'geth').optional(),
    nonce_hold_seconds: wholeNumber.optional(),
  })
  .prefault({})

export const solanaSection = z.strictObject({ node_url: nodeUrl }).prefault({})

/** What every signer with a keystore serves. Each API refuses the keys that are not for it. */
export const walletApis = ({
  ethereum,
  solana,
}: {
  ethereum: z.output<typeof ethereumSection>
  solana: z.output<typeof solanaSection>
}): Feature[] => [
  ({ kms }) => signerApi(kms, { solanaNodeUrl: solana.node_url }),
  ({ kms }) => locksignApi(kms, { solanaNodeUrl: solana.node_url }),
  ({ kms }) =>
    ethereumRpcApi(kms, {
      chainId: ethereum.chain_id,
      nodeUrl: ethereum.node_url,
      signTransactionResult: ethereum.sign_transaction_result,
      nonceHoldSeconds: ethereum.nonce_hold_seconds,
    }),
]
