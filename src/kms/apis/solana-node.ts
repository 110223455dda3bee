import { base58, base64 } from '@scure/base'
import { messageOf, RingsumError } from '../../errors/index.js'
import { createFetchClient } from '../../net/fetch-client.js'
import type { HttpClient } from '../../net/http.js'
import type { LookupTableReader } from '../operations.js'
import { connectNode } from './node.js'

const LOOKUP_TABLE_PROGRAM = 'AddressLookupTab1e1111111111111111111111111'
const TABLE_HEADER_BYTES = 56

/** Options of the APIs that sign Solana's transactions. */
export interface SolanaApiOptions {
  /** A Solana node, which is asked for lookup tables. Without one, an address in a table is not known to the rules. */
  solanaNodeUrl?: string
  /** Default: `fetch`. */
  http?: HttpClient
}

type Account = { owner: string; data: [string, 'base64'] } | null

function addressesIn(account: Account | undefined): string[] {
  if (account?.owner !== LOOKUP_TABLE_PROGRAM) return []
  const entries = base64.decode(account.data[0]).subarray(TABLE_HEADER_BYTES)
  return Array.from({ length: entries.length >> 5 }, (_, i) => base58.encode(entries.subarray(32 * i, 32 * i + 32)))
}

export function lookupTableReader({ solanaNodeUrl, http }: SolanaApiOptions): LookupTableReader | undefined {
  if (solanaNodeUrl === undefined) return undefined
  const node = connectNode(solanaNodeUrl, http ?? createFetchClient())
  return async (tables) => {
    try {
      // A table only grows, so an entry can never change once it is final. Before that, a fork could put another there.
      const reply = await node('getMultipleAccounts', [tables, { encoding: 'base64', commitment: 'finalized' }])
      return new Map(tables.map((table, i) => [table, addressesIn((reply as { value: Account[] }).value[i])]))
    } catch (cause) {
      const problem = `The Solana node did not give this transaction's lookup tables: ${messageOf(cause).slice(0, 200)}`
      throw new RingsumError('solana/unavailable', problem, { cause })
    }
  }
}
