import type { ChainEvent } from '../cosmos/index.js'
import type { Claim } from '../gen/pocket/proof_pb.js'
import { headerOf } from './claims.js'

/** An event about a claim, written as the Cosmos SDK writes it: each value as JSON, and 64-bit numbers as strings. */
export function claimEvent(type: string, claim: Claim, fields: Record<string, unknown>): ChainEvent {
  const header = headerOf(claim)
  const all = {
    ...fields,
    application_address: header.applicationAddress,
    claim_proof_status_int: claim.proofValidationStatus,
    service_id: header.serviceId,
    session_end_block_height: header.sessionEndBlockHeight,
    supplier_operator_address: claim.supplierOperatorAddress,
  }
  const attributes = Object.entries(all).map(([key, value]) => ({
    key,
    value: JSON.stringify(typeof value === 'bigint' ? `${value}` : value),
  }))
  return { type, attributes: [...attributes, { key: 'mode', value: 'EndBlock' }] }
}
