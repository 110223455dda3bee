import { create } from '@bufbuild/protobuf'
import type { Any } from '@bufbuild/protobuf/wkt'
import type { Chain } from '../../chain/index.js'
import { createDrafter } from '../../cosmos/drafter.js'
import { createTransactor, type FeeOptions, type UnsignedTransaction } from '../../cosmos/index.js'
import { isRingsumError, messageOf, RingsumError } from '../../errors/index.js'
import { TxBodySchema } from '../../gen/cosmos/tx_pb.js'
import { createLimiter } from '../../internal/limiter.js'
import { priceOrRefuse, refuse } from '../../staking/planning.js'
import { TIMEOUT_BLOCKS } from '../../staking/staker.js'
import { type Remark, said } from '../../staking/verdict.js'
import type { Account, Accounts } from './accounts.js'
import { describeMessage, inPokt } from './summary.js'
import { formatUnsigned } from './transaction-file.js'

const CONCURRENT_QUERIES = 8
/** Each waits for its block, and asks the node about itself a few times meanwhile. */
const CONCURRENT_TRANSACTIONS = 64

/** A transaction that a block holds, and that has succeeded. */
export interface Receipt {
  signer: string
  hash: string
  height: bigint
}

/** Transactions that the chain would take now, one for each signer. There are none if nothing needs doing. */
export interface FleetPlan {
  readonly signers: readonly string[]
  /** What will happen, in lines for a person to read. */
  readonly summary: readonly string[]
  /** What the chain allows, but you may not mean. */
  readonly warnings: readonly string[]
  /** The same for programs: `gasFee`, and the fields that each method of the fleet names. Amounts are in upokt. */
  readonly facts: Readonly<Record<string, unknown>>
  /**
   * Signs and sends each transaction, and resolves once all have succeeded.
   * @throws the `tx/` codes of a transactor's `send`. Of several, the message says which failed; the others stand.
   */
  send(options?: { signal?: AbortSignal }): Promise<Receipt[]>
  /**
   * Gives the one transaction as pocketd's `--generate-only` does, with the numbers that its signer must be told. It
   * stays valid until the account sends another that has a sequence number.
   * @throws `argument/invalid` if the plan has none or several.
   */
  unsigned(): Promise<{ file: string } & Pick<UnsignedTransaction, 'chainId' | 'accountNumber' | 'sequence'>>
}

/** One signer's transaction, not yet priced. */
export interface Batch {
  from: Account
  messages: Any[]
  memo?: string
  /** What the messages take from the signer's balance. */
  spend?: bigint
  problems?: readonly Remark[]
  tookEffect?(): Promise<boolean>
}

export interface PlanContext extends FeeOptions {
  chain: Chain
  chainId?: string
  accounts: Accounts
  signsElsewhere?: boolean
}

/** Maps a few at a time, so that a fleet does not flood its node. */
export function mapFew<T, R>(items: readonly T[], task: (item: T) => Promise<R>): Promise<R[]> {
  const limit = createLimiter(CONCURRENT_QUERIES)
  return Promise.all(items.map((item) => limit(() => task(item))))
}

/** Prices every batch, and refuses with the problems of them all. */
async function priceAll(context: PlanContext, batches: readonly Batch[]): Promise<bigint> {
  const problems: string[] = []
  const fees = await mapFew(batches, async ({ from: { address }, messages, spend = 0n, problems: known = [] }) => {
    const payer = { ...createDrafter({ ...context, node: context.chain, address }), address }
    return priceOrRefuse({ ...context, payer, messages, spend, problems: known }).catch((error) => {
      if (batches.length === 1 || !isRingsumError(error, 'staking/refused')) throw error
      problems.push(...error.message.split('\n- ').slice(1))
      return 0n
    })
  })
  if (problems.length > 0) refuse(problems)
  return fees.reduce((sum, fee) => sum + fee, 0n)
}

function describeBatches(batches: readonly Batch[], gasFee: bigint, granter: string | undefined): string[] {
  if (batches.length === 0) return []
  const spend = batches.reduce((sum, batch) => sum + (batch.spend ?? 0n), 0n)
  return [
    ...batches.flatMap(({ from: { name, address }, messages, memo }) => [
      `Signed by ${name === undefined ? address : `${name} (${address})`}`,
      ...messages.map((message) => `  ${describeMessage(message).text}`),
      ...(memo ? [`  Has the memo ${JSON.stringify(memo)}.`] : []),
    ]),
    `In all it takes ${inPokt(spend)}, and about ${gasFee}upokt for gas${granter ? `, which ${granter} pays` : ''}.`,
  ]
}

/** Lets every transaction end, so that the error can say exactly which of them failed. */
async function sendAll(batches: readonly Batch[], send: (batch: Batch) => Promise<Receipt>): Promise<Receipt[]> {
  const limit = createLimiter(CONCURRENT_TRANSACTIONS)
  const outcomes = await Promise.allSettled(batches.map((batch) => limit(() => send(batch))))
  const receipts = outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? outcome.value : []))
  const failures = outcomes.flatMap((outcome, i) =>
    outcome.status === 'rejected' ? { cause: outcome.reason, signer: batches[i]?.from.address } : [],
  )
  const cause = failures[0]?.cause
  if (failures.length === 0) return receipts
  if (batches.length === 1 || !isRingsumError(cause)) throw cause
  const lines = failures.map((failure) => `- ${failure.signer}: ${messageOf(failure.cause)}`)
  const heading = `${receipts.length} of ${batches.length} transactions succeeded. These did not:`
  throw new RingsumError(cause.code, [heading, ...lines].join('\n'), { cause })
}

interface Wording {
  facts?: Record<string, unknown>
  warnings?: readonly Remark[]
  /** Takes the place of the usual summary. */
  describe?(gasFee: bigint): string[]
}

/** @throws `staking/refused`, and the keyring's errors for a signer whose key it does not hold. */
export async function planOf(context: PlanContext, given: readonly Batch[], wording: Wording = {}): Promise<FleetPlan> {
  const { chain, accounts } = context
  const batches = given.filter(({ messages }) => messages.length > 0)
  // A missing key shows now, and not after a person has agreed or some of the transactions have gone.
  const opened = context.signsElsewhere ? [] : await mapFew(batches, ({ from }) => accounts.signerOf(from))
  const gasFee = await priceAll(context, batches)

  async function send(batch: Batch, signal?: AbortSignal): Promise<Receipt> {
    const signer = opened[batches.indexOf(batch)] ?? (await accounts.signerOf(batch.from))
    const timeoutHeight = (await chain.height({ fresh: true })) + TIMEOUT_BLOCKS
    const transactor = createTransactor({ ...context, node: chain, signer })
    const { hash, height } = await transactor.send({ ...batch, timeoutHeight, signal })
    return { signer: transactor.address, hash, height }
  }

  return {
    signers: batches.map(({ from }) => from.address),
    summary: wording.describe?.(gasFee) ?? describeBatches(batches, gasFee, context.feeGranter),
    warnings: [...new Set(said(wording.warnings))],
    facts: { ...wording.facts, gasFee },
    send: ({ signal } = {}) => sendAll(batches, (batch) => send(batch, signal)),
    async unsigned() {
      const [batch, ...others] = batches
      if (!batch) throw new RingsumError('argument/invalid', 'Nothing needs doing, so there is nothing to sign.')
      if (others.length > 0)
        throw new RingsumError('argument/invalid', `A file has one signer, and this needs ${batches.length}.`)
      const drafter = createDrafter({ ...context, node: chain, address: batch.from.address })
      // An unordered transaction would expire within minutes, long before a key has been fetched from a safe.
      const transaction = await drafter.complete(
        create(TxBodySchema, { messages: batch.messages, memo: batch.memo }),
        {},
      )
      const { chainId, accountNumber, sequence } = transaction
      return { file: formatUnsigned(transaction), chainId, accountNumber, sequence }
    },
  }
}
