import { base58 } from '@scure/base'
import { RingsumError } from '../errors/index.js'
import { concat, viewOf } from '../internal/bytes.js'
import type { Signer } from '../keys/signer.js'

/** This is the limit of version 1. Earlier versions have 1,232 on Solana, and more on other chains of its family. */
const MAX_TRANSACTION_BYTES = 4096
const VERSION_0 = 0x80
const VERSION_1 = 0x81

/** One call of a program. An account from a lookup table is written `<table>:<index>`, unless the table was given. */
export interface SolanaInstruction {
  program: string
  accounts: readonly string[]
  data: Uint8Array
}

/** A transaction: legacy, or of version 0 or 1. Addresses are in base58. */
export interface SolanaTransaction {
  /** What is signed. */
  message: Uint8Array
  /** Who must sign. The first pays the fee. */
  signers: readonly string[]
  /** One for each signer, all zeros while it is missing. */
  signatures: readonly Uint8Array[]
  instructions: readonly SolanaInstruction[]
  /** The lookup tables that it takes accounts from. */
  lookupTables?: readonly string[]
  /** In lamports. Version 1 has it here, and not in an instruction. */
  priorityFee?: bigint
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

type Reader = ReturnType<typeof readerOf>
type Tables = ReadonlyMap<string, readonly string[]>

/** A message whose accounts are still numbers. */
interface Layout {
  required: number
  keys: string[]
  blockhashAt: number
  calls: { program: number; accounts: number[]; data: Uint8Array }[]
  lookups: { table: string; writable: Uint8Array; readonly: Uint8Array }[]
  priorityFee?: bigint
}

function readEarlyLayout({ take, byte, list, sized, address, offset }: Reader, first: number): Layout {
  const required = first === VERSION_0 ? byte() : first
  take(2) // how many accounts are read-only
  const keys = list(address)
  const blockhashAt = offset()
  take(32)
  const calls = list(() => ({ program: byte(), accounts: [...sized()], data: sized() }))
  const lookups = first === VERSION_0 ? list(() => ({ table: address(), writable: sized(), readonly: sized() })) : []
  return { required, keys, blockhashAt, calls, lookups }
}

/** SIMD-0385. Each bit of the mask stands for four bytes of settings, and the first two are the priority fee. */
function readVersion1Layout({ take, byte, address, offset }: Reader): Layout {
  const required = byte()
  take(2) // how many accounts are read-only
  const mask = viewOf(take(4)).getUint32(0, true)
  const feeBits = mask & 0b11
  // A setting that we do not know could be another fee.
  if (mask > 0b11111 || feeBits === 1 || feeBits === 2)
    throw invalid('The transaction has a setting that is not known.')
  const blockhashAt = offset()
  take(32)
  const [callCount, keyCount] = [byte(), byte()]
  const keys = Array.from({ length: keyCount }, address)
  const priorityFee = feeBits ? viewOf(take(8)).getBigUint64(0, true) : 0n
  for (const bit of [0b100, 0b1000, 0b10000]) if (mask & bit) take(4)
  const calls = Array.from({ length: callCount }, () => viewOf(take(4))).map((head) => ({
    program: head.getUint8(0),
    accounts: [...take(head.getUint8(1))],
    data: take(head.getUint16(2, true)),
  }))
  return { required, keys, blockhashAt, calls, lookups: [], priorityFee }
}

type Parsed = SolanaTransaction & { blockhashAt: number }

/** Version 1 has its signatures after the message, so this reads a whole transaction of that version too. */
function parseMessage(bytes: Uint8Array, tables: Tables | undefined): Parsed {
  const reader = readerOf(bytes)
  const first = reader.byte()
  if (first > VERSION_1) throw invalid('Only legacy transactions, and those of versions 0 and 1, are signed.')
  const layout = first === VERSION_1 ? readVersion1Layout(reader) : readEarlyLayout(reader, first)
  const { required, keys, blockhashAt, calls, lookups, priorityFee } = layout
  const message = bytes.subarray(0, reader.offset())
  const hasSignatures = first === VERSION_1 && message.length < bytes.length
  const signatures = Array.from({ length: required }, () => (hasSignatures ? reader.take(64) : new Uint8Array(64)))
  if (reader.offset() < bytes.length) throw invalid('The transaction has bytes after its end.')
  if (required < 1 || required > keys.length || new Set(keys).size < keys.length)
    throw invalid("The transaction's accounts do not fit its header, or repeat.")

  const loaded = (['writable', 'readonly'] as const).flatMap((kind) =>
    lookups.flatMap(({ table, [kind]: places }) => [...places].map((i) => tables?.get(table)?.[i] ?? `${table}:${i}`)),
  )
  const accounts = [...keys, ...loaded]
  function at(among: readonly string[], index: number): string {
    if (index >= among.length) throw invalid('An instruction names an account that the transaction does not have.')
    return among[index] as string
  }
  return {
    ...{ message, blockhashAt, signatures, priorityFee },
    signers: keys.slice(0, required),
    lookupTables: lookups.map(({ table }) => table),
    instructions: calls.map((call) => ({
      program: at(keys, call.program),
      accounts: call.accounts.map((index) => at(accounts, index)),
      data: call.data,
    })),
  }
}

function parseWhole(bytes: Uint8Array, tables: Tables | undefined): Parsed {
  const { take, list, offset } = readerOf(bytes)
  const signatures = list(() => take(64))
  if (bytes[offset()] === VERSION_1) throw invalid('The transaction is of version 1, whose signatures come last.')
  const parsed = parseMessage(bytes.subarray(offset()), tables)
  if (signatures.length === parsed.signers.length) return { ...parsed, signatures }
  throw invalid(`The transaction has ${signatures.length} places for signatures, and ${parsed.signers.length} signers.`)
}

function parseEither(bytes: Uint8Array, tables: Tables | undefined): Parsed {
  try {
    return parseMessage(bytes, tables)
  } catch (error) {
    if ((bytes[0] ?? VERSION_0) >= VERSION_0) throw error
    return parseWhole(bytes, tables)
  }
}

/**
 * Reads a whole transaction, or its message alone. `recentBlockhash` replaces the one that it has. `lookupTables` gives
 * the addresses in each table, by the table's own.
 * @throws `solana/invalid-transaction`, also if the replacement would void a signature.
 */
export function parseSolanaTransaction(
  bytes: Uint8Array,
  options: { recentBlockhash?: string; lookupTables?: ReadonlyMap<string, readonly string[]> } = {},
): SolanaTransaction {
  if (bytes.length > MAX_TRANSACTION_BYTES) throw invalid(`The transaction is over ${MAX_TRANSACTION_BYTES} bytes.`)
  const { blockhashAt, ...transaction } = parseEither(Uint8Array.from(bytes), options.lookupTables)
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
 * import { parseSolanaTransaction, signSolanaTransaction } from 'ringsum/solana'
 *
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
  const all = signatures.with(place, signature)
  return { raw: concat(message[0] === VERSION_1 ? [message, ...all] : [[all.length], ...all, message]), signature }
}
