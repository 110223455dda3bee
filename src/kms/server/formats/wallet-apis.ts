import * as z from 'zod'
import { url } from '../../../internal/node/host/config-fields.js'
import { ethereumRpcApi, locksignApi, signerApi } from '../../index.js'
import type { Feature } from '../settings.js'
import { amount } from './policy.js'

export const ethereumSection = z
  .strictObject({ chain_id: amount.optional(), node_url: url('http', 'https').optional() })
  .prefault({})

/** What every signer with a keystore serves. Each API refuses the keys that are not for it. */
export const walletApis = ({ chain_id, node_url }: z.output<typeof ethereumSection>): Feature[] => [
  ({ kms }) => signerApi(kms),
  ({ kms }) => locksignApi(kms),
  ({ kms }) => ethereumRpcApi(kms, { chainId: chain_id, nodeUrl: node_url }),
]
