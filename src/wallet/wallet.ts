import { createTransactor, type IncludedTx, MsgSendSchema, packMessage, type Transaction } from '../cosmos/index.js'
import { RingsumError } from '../errors/index.js'
import { isAddress } from '../keys/address.js'
import { upokt } from '../staking/coins.js'
import type { StakerOptions } from '../staking/index.js'
import { requireChain, TIMEOUT_BLOCKS } from '../staking/staker.js'

/** A payment from a wallet's account. */
export interface Transfer extends Pick<Transaction, 'memo' | 'feeGranter' | 'signal'> {
  /** The address that is paid. */
  to: string
  /** The amount is in upokt. `parsePokt` reads one that a person has typed. */
  amount: bigint
}

/** One account's tokens. `createStaker` of `ringsum/staking` takes the same options, and stakes them. */
export interface Wallet {
  readonly address: string
  /** Gives the balance in upokt of this account, or of another. Staked tokens are not part of it. */
  balance(address?: string): Promise<bigint>
  /**
   * Resolves once a block holds the payment and it has succeeded.
   * @throws `argument/invalid`, `staking/wrong-chain`, and the `tx/` codes of a transactor's `send`
   */
  send(transfer: Transfer): Promise<IncludedTx>
}

/** The message leaves the text out, since what was pasted in an address's place may be a key. */
export function requireAddress(name: string, text: string): void {
  if (typeof text === 'string' && isAddress(text)) return
  throw new RingsumError(
    'argument/invalid',
    `"${name}" must be an address that begins with pokt1. Check it for a typo.`,
  )
}

/**
 * Makes a wallet, which reads balances and sends POKT with one key.
 * @example
 * import { createWallet, formatPokt, parsePokt } from 'ringsum/wallet'
 *
 * const wallet = createWallet({ chain, signer })
 * await wallet.send({ to, amount: parsePokt('1.5'), memo: 'Invoice 7' })
 * console.log(formatPokt(await wallet.balance()), 'POKT left')
 */
export function createWallet({ chain, ...options }: StakerOptions): Wallet {
  const transactor = createTransactor({ ...options, node: chain })
  const { address } = transactor
  return {
    address,
    async balance(owner = address) {
      requireAddress('address', owner)
      return chain.balance(owner)
    },
    async send({ to, amount, memo, feeGranter = options.feeGranter, signal }) {
      requireAddress('to', to)
      if (feeGranter !== undefined) requireAddress('feeGranter', feeGranter)
      if (typeof amount !== 'bigint' || amount <= 0n)
        throw new RingsumError('argument/invalid', '"amount" must be a bigint of upokt above 0, such as 1500000n.')
      await requireChain(chain, options.chainId)
      const messages = [packMessage(MsgSendSchema, { fromAddress: address, toAddress: to, amount: [upokt(amount)] })]
      const timeoutHeight = (await chain.height({ fresh: true })) + TIMEOUT_BLOCKS
      return transactor.send({ messages, memo, feeGranter, timeoutHeight, signal })
    },
  }
}
