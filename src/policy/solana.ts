import { ed25519 } from '@noble/curves/ed25519.js'
import { base58 } from '@scure/base'
import { bytesToHex, concat, utf8, viewOf } from '../internal/bytes.js'
import { sha256 } from '../internal/sha256.js'
import { type SolanaInstruction, type SolanaTransaction, solanaAddressBytes } from '../solana/transaction.js'
import type { Intent, Transfer } from './intent.js'

const SYSTEM = '11111111111111111111111111111111'
const COMPUTE_BUDGET = 'ComputeBudget111111111111111111111111111111'
const ASSOCIATED_TOKEN = 'ATokenGPvbdGVxr1b2hvZbsiqW5xWH25efTNsLJA8knL'
const TOKENS = ['TokenkegQfeZyiNwAJbNbGKPFXCWuBvf9Ss623VQ5DA', 'TokenzQdBNbLqP5VEhdkAS6EPFLC1PHnBqCXEpPxuEb']
const MEMOS = [
  'Memo4c2pN8afCj432Lb7RMVKi9PbQnnW7ewFFaV3oAH',
  'MemoSq4gqABAXKb96qnH8TysNcWxMyWCqXgDLGmfcHr',
  'Memo1UhkJRfHyvLMcVucJwxXeuD728EqVDDwQDxFMNo',
]
/** Each signature that these verify costs as much as one of the transaction's own. The first byte counts them. */
const PRECOMPILES = [
  'Ed25519SigVerify111111111111111111111111111',
  'KeccakSecp256k11111111111111111111111111111',
  'Secp256r1SigVerify1111111111111111111111111',
]

const LAMPORTS_PER_SIGNATURE = 5000n
const MAX_COMPUTE_UNITS = 1_400_000n
/** A token account's rent is 2,039,280, and a little more with Token-2022's extensions. */
const TOKEN_ACCOUNT_RENT = 2_500_000n

/** What an instruction does to the key's account; nothing if that cannot be told. */
type Effect = Pick<Intent, 'transfers' | 'calls'> | undefined

/** Like the programs, it pays no heed to bytes after the fields. */
const numberAt = (data: Uint8Array, offset: number, length: 4 | 8): bigint =>
  viewOf(concat([data.subarray(offset, offset + length), new Uint8Array(8)])).getBigUint64(0, true)

function associatedTokenAccount(...addresses: [owner: string, program: string, mint: string]): string | undefined {
  const seeds = addresses.flatMap((address) => solanaAddressBytes(address) ?? [])
  for (let bump = 255; seeds.length === 3 && bump > 0; bump--) {
    const hash = sha256(concat([...seeds, [bump], base58.decode(ASSOCIATED_TOKEN), utf8('ProgramDerivedAddress')]))
    if (!ed25519.utils.isValidPublicKey(hash, true)) return base58.encode(hash)
  }
  return undefined
}

const payment = (to: string, amount: bigint): Transfer => ({
  to,
  amount,
  isUnresolved: !solanaAddressBytes(to) || undefined,
})

/** By instruction number: where the accounts of the recipient and of the one who signs for it are. */
const SYSTEM_PAYMENTS: Readonly<Record<string, { to: number; authority?: number }>> = {
  0: { to: 1, authority: 0 }, // CreateAccount
  2: { to: 1, authority: 0 }, // Transfer
  5: { to: 1 }, // WithdrawNonceAccount, which takes its authority's signature from any place
  11: { to: 2, authority: 1 }, // TransferWithSeed
}
const [CREATE_ACCOUNT, ADVANCE_NONCE] = [0n, 4n]

function systemEffect({ accounts, data }: SolanaInstruction, own: string): Effect {
  const number = numberAt(data, 0, 4)
  if (number === ADVANCE_NONCE) return {}
  const places = SYSTEM_PAYMENTS[String(number)]
  const to = places && accounts[places.to]
  // Creating the key's own account would hand it to a program.
  if (!places || !to || (number === CREATE_ACCOUNT && to === own)) return undefined
  const isOurs = places.authority === undefined ? accounts.includes(own) : accounts[places.authority] === own
  return isOurs ? { transfers: [payment(to, numberAt(data, 4, 8))] } : {}
}

/** By the hex of the bytes that come before the amount. */
const TOKEN_MOVES: Readonly<Record<string, { method: string; hasMint: boolean }>> = {
  '03': { method: 'transfer', hasMint: false },
  '04': { method: 'approve', hasMint: false },
  '0c': { method: 'transfer', hasMint: true },
  '0d': { method: 'approve', hasMint: true },
  '1a01': { method: 'transfer', hasMint: true }, // Token-2022's TransferCheckedWithFee
}
const [REVOKE, TRANSFER_FEE_EXTENSION] = [5, 0x1a]

function tokenEffect({ program, accounts, data }: SolanaInstruction, own: string): Effect {
  if (data[0] === REVOKE) return {}
  const amountAt = data[0] === TRANSFER_FEE_EXTENSION ? 2 : 1
  const move = TOKEN_MOVES[bytesToHex(data.subarray(0, amountAt))]
  if (!move) return undefined
  const [mint, to, ...authorities] = move.hasMint ? accounts.slice(1) : [undefined, ...accounts.slice(1)]
  if (!to || !authorities.includes(own)) return {}
  const token = mint && solanaAddressBytes(mint) ? mint : ''
  const isOwnedBy = (owner: string): boolean => associatedTokenAccount(owner, program, token) === to
  const isAllowance = move.method === 'approve' || undefined
  return {
    transfers: [{ ...payment(to, numberAt(data, amountAt, 8)), token, isAllowance, isOwnedBy }],
    calls: [{ contract: token || program, method: move.method, decoded: true }],
  }
}

function effectOf(instruction: SolanaInstruction, own: string): Effect {
  const { program, accounts, data } = instruction
  if (program === SYSTEM) return systemEffect(instruction, own)
  if (TOKENS.includes(program)) return tokenEffect(instruction, own)
  if (program === COMPUTE_BUDGET || MEMOS.includes(program)) return {}
  const [payer, , owner = '', , , tokenProgram = ''] = accounts
  // It passes the payer's signature on to whichever token program it is given.
  if (program !== ASSOCIATED_TOKEN || (data[0] ?? 0) > 1 || !TOKENS.includes(tokenProgram)) return undefined
  return payer === own ? { transfers: [payment(owner, TOKEN_ACCOUNT_RENT)] } : {}
}

function maxFeeOf({ signers, instructions, priorityFee }: SolanaTransaction): bigint {
  const setting = (number: number, length: 4 | 8): bigint | undefined => {
    const found = instructions.find(({ program, data }) => program === COMPUTE_BUDGET && data[0] === number)
    return found && numberAt(found.data, 1, length)
  }
  const microLamports = (setting(2, 4) ?? MAX_COMPUTE_UNITS) * (setting(3, 8) ?? 0n)
  const verified = instructions.reduce(
    (sum, { program, data }) => sum + (PRECOMPILES.includes(program) ? (data[0] ?? 0) : 0),
    0,
  )
  const tip = priorityFee ?? (microLamports + 999_999n) / 1_000_000n
  return BigInt(signers.length + verified) * LAMPORTS_PER_SIGNATURE + tip
}

/** What a Solana transaction does with the signature of `address`. What others pay in it is not counted. */
export function solanaTransactionIntent(transaction: SolanaTransaction, address: string): Intent {
  const effects = transaction.instructions.map((instruction): NonNullable<Effect> => {
    const { program: contract, accounts, data } = instruction
    // A program that is given a signer's account can spend all of it.
    const unbounded = accounts.includes(address)
    const method = `0x${bytesToHex(data.subarray(0, 8))}`
    return effectOf(instruction, address) ?? { calls: [{ contract, method, decoded: false, unbounded }] }
  })
  return {
    transfers: effects.flatMap(({ transfers = [] }) => transfers),
    calls: effects.flatMap(({ calls = [] }) => calls),
    maxFee: transaction.signers[0] === address ? maxFeeOf(transaction) : 0n,
  }
}
