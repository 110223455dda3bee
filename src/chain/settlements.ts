import type { ChainEvent } from '../cosmos/index.js'

/** What the chain did with one claim, at the end of its proof window. Amounts are in upokt. */
export type Settlement = {
  operatorAddress: string
  applicationAddress: string
  serviceId: string
  sessionEndHeight: bigint
  /**
   * Set if no node had the block's events, so that the outcome was worked out from the chain's state. `settled` is then
   * taken to be `claimed`, and `rewards` is empty.
   */
  inferred?: boolean
} & (
  | {
      outcome: 'settled'
      relays: bigint
      claimed: bigint
      /** Less than `claimed` if the application's budget did not cover it. */
      settled: bigint
      /** What each address received: the supplier's shareholders, the service's owner, the DAO. */
      rewards: ReadonlyMap<string, bigint>
      /** What each of the supplier's shareholders received as such. It is missing if the chain did not say. */
      shares?: ReadonlyMap<string, bigint>
      proofRequired: boolean
    }
  | { outcome: 'expired'; relays: bigint; claimed: bigint; reason: string; slashed: bigint }
  | { outcome: 'discarded'; reason: string }
)

type Fields = Record<string, unknown>

function fieldsOf({ attributes }: ChainEvent): Fields {
  // The one value that is not JSON is the `mode` that the SDK adds.
  return Object.fromEntries(
    attributes.filter(({ key }) => key !== 'mode').map(({ key, value }) => [key, JSON.parse(value)]),
  )
}

const amountOf = (text: unknown): bigint => BigInt(/^\d+/.exec(String(text))?.[0] ?? 0)

const claimOf = (fields: Fields): Omit<Settlement, 'outcome' | 'inferred'> => ({
  operatorAddress: String(fields.supplier_operator_address),
  applicationAddress: String(fields.application_address),
  serviceId: String(fields.service_id),
  sessionEndHeight: amountOf(fields.session_end_block_height),
})

const claimKey = (fields: Fields): string => Object.values(claimOf(fields)).join()

/** One address may also be paid as the service's owner or a validator, and has a line for each reason. */
function sharesOf({ reward_distribution_detailed: details }: Fields): Map<string, bigint> | undefined {
  if (!Array.isArray(details)) return undefined
  const shares = new Map<string, bigint>()
  for (const { recipient_address: address, op_reason: reason, amount } of details)
    if (`${reason}`.includes('SUPPLIER_SHAREHOLDER'))
      shares.set(address, (shares.get(address) ?? 0n) + amountOf(amount))
  return shares
}

/** Reads the settlements out of a block's events. */
export function settlementsIn(events: readonly ChainEvent[]): Settlement[] {
  const all = (name: string): Fields[] =>
    events.filter(({ type }) => type === `pocket.tokenomics.${name}`).map(fieldsOf)
  const penalties = new Map(
    all('EventSupplierSlashed').map((fields) => [claimKey(fields), amountOf(fields.proof_missing_penalty)]),
  )
  return [
    ...all('EventClaimSettled').map(
      (fields): Settlement => ({
        ...claimOf(fields),
        outcome: 'settled',
        relays: amountOf(fields.num_relays),
        claimed: amountOf(fields.claimed_upokt),
        settled: amountOf(fields.settled_upokt),
        rewards: new Map(
          Object.entries(fields.reward_distribution ?? {}).map(([address, coin]) => [address, amountOf(coin)]),
        ),
        shares: sharesOf(fields),
        proofRequired: amountOf(fields.proof_requirement_int) !== 0n,
      }),
    ),
    ...all('EventClaimExpired').map(
      (fields): Settlement => ({
        ...claimOf(fields),
        outcome: 'expired',
        relays: amountOf(fields.num_relays),
        claimed: amountOf(fields.claimed_upokt),
        reason: String(fields.expiration_reason),
        slashed: penalties.get(claimKey(fields)) ?? 0n,
      }),
    ),
    ...all('EventClaimDiscarded').map(
      (fields): Settlement => ({ ...claimOf(fields), outcome: 'discarded', reason: String(fields.error) }),
    ),
  ]
}
