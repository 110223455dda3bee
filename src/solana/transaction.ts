import { base58 } from '@scure/base'
import { RingsumError } from '../errors/index.js'
import { concat } from '../internal/bytes.js'
import type { Signer } from '../keys/signer.js'

/** Solana's own limit is 1,232. Other chains of its family allow more. */
const MAX_TRANSACTION_BYTES = 4096
const VERSION_0 = 0x80

/** One call of a program. An account from a lookup table is written `<table>:<index>`, since the bytes say no more. */
export interface SolanaInstruction {
  program: string
  accounts: readonly string[]
  data: Uint8Array
}

/** A legacy or version 0 transaction. Addresses are in base58. */
export interface SolanaTransaction {
  /** What is signed. */
  message: Uint8Array
  /** Who must sign. The first pays the fee. */
  signers: readonly string[]
  /** One for each signer, all zeros while it is missing. */
  signatures: readonly Uint8Array[]
  instructions: readonly SolanaInstruction[]
}

const invalid = (message: string): RingsumError => new RingsumError('solana/invalid-transaction', message)

function readerOf(bytes: Uint8Array) {
  let offset = 0
  function take(length: number): Uint8Array {
    if (offset + length > bytes.length) throw invalid('The transaction ends too soon.')
    offset += length
    return bytes.subarray(offset - length, offset)
  }
  const byte = (): number => take(1)[0] as number
  /** Seven bits to a byte. Nothing within our limit needs a third. */
  function count(): number {
    const low = byte()
    if (low < 0x80) return low
    const high = byte()
    if (high === 0 || high >= 0x80) throw invalid('The transaction has a malformed length.')
    return (low & 0x7f) | (high << 7)
  }
  const list = <T>(item: () => T): T[] => Array.from({ length: count() }, item)
  return { take, byte, list, sized: () => take(count()), address: () => base58.encode(take(32)), offset: () => offset }
}

type Parsed = SolanaTransaction & { blockhashAt: number }

function parseMessage(message: Uint8Array): Parsed {
  const { take, byte, list, sized, address, offset } = readerOf(message)
  const first = byte()
  if (first > VERSION_0) throw invalid(`Only legacy and version 0 transactions are signed.`)
  const required = first === VERSION_0 ? byte() : first
  take(2) // how many accounts are read-only
  const keys = list(address)
  const blockhashAt = offset()
  take(32)
  const calls = list(() => ({ program: byte(), accounts: [...sized()], data: sized() }))
  const tables = first === VERSION_0 ? list(() => ({ table: address(), writable: sized(), readonly: sized() })) : []
  if (offset() < message.length) throw invalid('The transaction has bytes after its end.')
  if (required < 1 || required > keys.length || new Set(keys).size < keys.length)
    throw invalid("The transaction's accounts do not fit its header, or repeat.")

  const loaded = (['writable', 'readonly'] as const).flatMap((kind) =>
    tables.flatMap((lookup) => [...lookup[kind]].map((index) => `${lookup.table}:${index}`)),
  )
  const accounts = [...keys, ...loaded]
  function at(among: readonly string[], index: number): string {
    if (index >= among.length) throw invalid('An instruction names an account that the transaction does not have.')
    return among[index] as string
  }
  return {
    message,
    blockhashAt,
    signers: keys.slice(0, required),
    signatures: Array.from({ length: required }, () => new Uint8Array(64)),
    instructions: calls.map((call) => ({
      program: at(keys, call.program),
      accounts: call.accounts.map((index) => at(accounts, index)),
      data: call.data,
    })),
  }
}

function parseWhole(bytes: Uint8Array): Parsed {
  const { take, list, offset } = readerOf(bytes)
  const signatures = list(() => take(64))
  const parsed = parseMessage(bytes.subarray(offset()))
  if (signatures.length === parsed.signers.length) return { ...parsed, signatures }
  throw invalid(`The transaction has ${signatures.length} places for signatures, and ${parsed.signers.length} signers.`)
}

function parseEither(bytes: Uint8Array): Parsed {
  try {
    return parseMessage(bytes)
  } catch (error) {
    if ((bytes[0] ?? VERSION_0) >= VERSION_0) throw error
    return parseWhole(bytes)
  }
}

/**
 * Reads a whole transaction, or its message alone. `recentBlockhash` replaces the one that it has.
 * @throws `solana/invalid-transaction`, also if the replacement would void a signature.
 */
export function parseSolanaTransaction(
  bytes: Uint8Array,
  options: { recentBlockhash?: string } = {},
): SolanaTransaction {
  if (bytes.length > MAX_TRANSACTION_BYTES) throw invalid(`The transaction is over ${MAX_TRANSACTION_BYTES} bytes.`)
  const { blockhashAt, ...transaction } = parseEither(Uint8Array.from(bytes))
  const { recentBlockhash } = options
  const place = transaction.message.subarray(blockhashAt, blockhashAt + 32)
  if (!recentBlockhash || recentBlockhash === base58.encode(place)) return transaction

  const replacement = solanaAddressBytes(recentBlockhash)
  if (!replacement) throw invalid('A blockhash is 32 bytes in base58.')
  if (transaction.signatures.some((signature) => signature.some(Boolean)))
    throw invalid('Another blockhash would void the signatures that the transaction has.')
  place.set(replacement)
  return transaction
}

export function solanaAddressBytes(text: string): Uint8Array | undefined {
  const bytes = /^[1-9A-HJ-NP-Za-km-z]{32,44}$/.test(text) ? base58.decode(text) : undefined
  return bytes?.length === 32 ? bytes : undefined
}

export function placeOfSigner({ signers }: SolanaTransaction, address: string): number {
  if (signers.includes(address)) return signers.indexOf(address)
  throw invalid(`${address} is not a signer of this transaction.`)
}

/**
 * Puts one signature in its place, and keeps the others.
 * @throws `solana/invalid-transaction` if the key is not one of its signers.
 * @example
 * const { raw } = await signSolanaTransaction({ signer, transaction: parseSolanaTransaction(bytes) })
 */
export async function signSolanaTransaction(options: {
  signer: Signer<'ed25519'>
  transaction: SolanaTransaction
  signal?: AbortSignal
}): Promise<{ raw: Uint8Array; signature: Uint8Array }> {
  const { signer, transaction, signal } = options
  const { message, signatures } = transaction
  const place = placeOfSigner(transaction, base58.encode(signer.publicKey))
  const signature = await signer.sign(message, { signal })
  return { raw: concat([[signatures.length], ...signatures.with(place, signature), message]), signature }
}
