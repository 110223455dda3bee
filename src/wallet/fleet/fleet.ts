import { type Any, timestampFromDate } from '@bufbuild/protobuf/wkt'
import type { Chain } from '../../chain/index.js'
import { allPages } from '../../chain/queries.js'
import { type FeeOptions, MsgSendSchema, packMessage } from '../../cosmos/index.js'
import { query } from '../../cosmos/query.js'
import { RingsumError } from '../../errors/index.js'
import {
  BasicAllowanceSchema,
  Query as FeeGrants,
  MsgGrantAllowanceSchema,
  MsgRevokeAllowanceSchema,
} from '../../gen/cosmos/feegrant_pb.js'
import type { Keyring } from '../../keys/keyring.js'
import { amountOf, upokt } from '../../staking/coins.js'
import type { StakeSupplier, StakingAction } from '../../staking/index.js'
import { requireChain } from '../../staking/staker.js'
import { requireAddress } from '../wallet.js'
import { type Account, createAccounts, requireFew } from './accounts.js'
import { type FleetPlan, mapFew, planOf } from './plan.js'
import { planAction, planSuppliers } from './stakes.js'

/** Options of {@link createFleet}. */
export interface FleetOptions extends FeeOptions {
  chain: Chain
  /** The chain that the node must be on. Default: whichever it is on. */
  chainId?: string
  /** A function is called only once a key is needed, so that no password is asked for in vain. */
  keyring: Keyring | (() => Promise<Keyring>)
  /** Plans are for `unsigned`, so the signer's key need not be here. */
  signsElsewhere?: boolean
}

/** What one account has, in upokt. */
export interface Holding {
  address: string
  /** The key's name, if the account was asked for by one. */
  name?: string
  balance: bigint
  /** The stake of the supplier that it operates, or 0. */
  stake: bigint
}

/**
 * The accounts of a keyring, handled together. An account is given by its key's name or by its address, and in a list
 * `op-*` stands for every key whose name begins so. Each method but `balances` only plans: it checks, has the node
 * simulate, and throws `staking/refused` with a line for each problem. Amounts are in upokt.
 */
export interface Fleet {
  balances(accounts: readonly string[]): Promise<Holding[]>
  /** Plans a payment. Its facts are `to` and `amount`. */
  send(payment: { from: string; to: string; amount: bigint; memo?: string }): Promise<FleetPlan>
  /**
   * Plans one transaction that raises each balance that is `below` a level to `upTo`, which by default is that level.
   * Its facts are `payments` and their `total`.
   */
  fund(wish: { from: string; accounts: readonly string[]; below: bigint; upTo?: bigint }): Promise<FleetPlan>
  /** Plans to let each account spend up to `limit` on gas, in place of any earlier allowance. Its fact is `grantees`. */
  grantFees(wish: { from: string; accounts: readonly string[]; limit: bigint; expiresAt?: Date }): Promise<FleetPlan>
  /** Plans to end the allowances that these accounts have. Its fact is `grantees`. */
  revokeFees(wish: { from: string; accounts: readonly string[] }): Promise<FleetPlan>
  /** Plans one of a staker's actions. Its facts are the `action` and the amounts and heights of a `StakingPlan`. */
  stake(wish: { from: string; action: StakingAction }): Promise<FleetPlan>
  /**
   * Plans many suppliers, whose `operatorAddress` may be a name or a pattern. With `from`, that account pays all the
   * stakes in one transaction, and the services are left out, since only an operator may set them. Without it, each
   * operator signs for itself. A supplier that is already as wished is skipped, so a plan that failed in part can be
   * made again. Its facts are `operators`, `unchanged`, `deposit`, `refund` and `stakingFee`.
   */
  stakeSuppliers(wish: { from?: string; suppliers: readonly StakeSupplier[] }): Promise<FleetPlan>
}

function requirePositive(name: string, amount: bigint): void {
  if (typeof amount === 'bigint' && amount > 0n) return
  throw new RingsumError('argument/invalid', `The ${name} must be a whole number of upokt above 0.`)
}

const payment = ({ address: fromAddress }: Account, toAddress: string, amount: bigint): Any =>
  packMessage(MsgSendSchema, { fromAddress, toAddress, amount: [upokt(amount)] })

const revocation = (granter: Account, grantee: string): Any =>
  packMessage(MsgRevokeAllowanceSchema, { granter: granter.address, grantee })

/**
 * Makes a fleet, which funds, stakes and pays the gas of many operators at once.
 * @example
 * import { openKeyring } from 'ringsum/keys/node'
 * import { parsePokt } from 'ringsum/wallet'
 * import { createFleet } from 'ringsum/wallet/fleet'
 *
 * const fleet = createFleet({ chain, keyring: openKeyring({ home: '.devnet', backend: 'test' }) })
 * const plan = await fleet.fund({ from: 'spare', accounts: ['op-*'], below: parsePokt('10') })
 * console.log(plan.summary.join('\n'))
 * await plan.send()
 */
export function createFleet({ keyring, ...options }: FleetOptions): Fleet {
  const { chain, chainId } = options
  if (options.feeGranter !== undefined) requireAddress('feeGranter', options.feeGranter)
  const accounts = createAccounts(keyring)
  const context = { ...options, accounts }

  async function signer(name: string): Promise<Account> {
    const account = await accounts.one(name)
    await requireChain(chain, chainId)
    // The chain's cache keeps each answer for as long as it knows of no newer block.
    await chain.height({ fresh: true })
    return account
  }

  /** The signer is left out, so that a pattern may cover its key too. */
  async function othersOf(from: Account, names: readonly string[]): Promise<string[]> {
    const others = (await accounts.all(names)).flatMap(({ address }) => (address === from.address ? [] : address))
    requireFew(others)
    return others
  }

  async function granteesOf({ address: granter }: Account): Promise<Set<string>> {
    const pages = await allPages((pagination) =>
      query(chain.transport, FeeGrants.method.allowancesByGranter, { granter, pagination }),
    )
    return new Set(pages.flatMap(({ allowances }) => allowances.map(({ grantee }) => grantee)))
  }

  return {
    async balances(names) {
      await requireChain(chain, chainId)
      await chain.height({ fresh: true })
      return mapFew(await accounts.all(names), async (account) => {
        const [balance, supplier] = await Promise.all([chain.balance(account.address), chain.supplier(account.address)])
        return { ...account, balance, stake: amountOf(supplier?.stake) }
      })
    },
    async send({ amount, memo, ...wish }) {
      requirePositive('amount', amount)
      const { address: to } = await accounts.one(wish.to)
      const from = await signer(wish.from)
      const batch = { from, messages: [payment(from, to, amount)], spend: amount, memo }
      return planOf(context, [batch], { facts: { to, amount } })
    },
    async fund({ below, upTo = below, ...wish }) {
      requirePositive('level', below)
      if (upTo < below)
        throw new RingsumError('argument/invalid', 'The level to fill up to is under the one to fill from.')
      const from = await signer(wish.from)
      const held = await mapFew(await othersOf(from, wish.accounts), async (to) => ({
        to,
        has: await chain.balance(to),
      }))
      const payments = held.flatMap(({ to, has }) => (has < below ? { to, amount: upTo - has } : []))
      const total = payments.reduce((sum, { amount }) => sum + amount, 0n)
      const messages = payments.map(({ to, amount }) => payment(from, to, amount))
      return planOf(context, [{ from, messages, spend: total }], { facts: { payments, total } })
    },
    async grantFees({ limit, expiresAt, ...wish }) {
      requirePositive('limit', limit)
      const from = await signer(wish.from)
      const [grantees, existing] = await Promise.all([othersOf(from, wish.accounts), granteesOf(from)])
      const terms = { spendLimit: [upokt(limit)], expiration: expiresAt && timestampFromDate(expiresAt) }
      const allowance = packMessage(BasicAllowanceSchema, terms)
      const messages = grantees.flatMap((grantee) => [
        // The chain refuses a second grant to the same account.
        ...(existing.has(grantee) ? [revocation(from, grantee)] : []),
        packMessage(MsgGrantAllowanceSchema, { granter: from.address, grantee, allowance }),
      ])
      return planOf(context, [{ from, messages }], { facts: { grantees } })
    },
    async revokeFees(wish) {
      const from = await signer(wish.from)
      const [named, existing] = await Promise.all([othersOf(from, wish.accounts), granteesOf(from)])
      const grantees = named.filter((address) => existing.has(address))
      const messages = grantees.map((grantee) => revocation(from, grantee))
      return planOf(context, [{ from, messages }], { facts: { grantees } })
    },
    stake: async ({ from, action }) => planAction(context, await signer(from), action),
    async stakeSuppliers({ from, suppliers }) {
      await requireChain(chain, chainId)
      return planSuppliers(context, from === undefined ? undefined : await accounts.one(from), suppliers)
    },
  }
}
