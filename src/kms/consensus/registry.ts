import { RingsumError } from '../../errors/index.js'
import type { SignRecordId } from '../../privval/sign-state.js'
import type { ConsensusPublicKey } from '../../privval/types.js'
import type { Caller } from '../auth/callers.js'
import type { SignerState } from '../pipeline/state.js'

export const MAX_CHAINS = 1000
const MAX_NODES_PER_CHAIN = 16
const MAX_ADDRESS_LENGTH = 320
const SET_KEY = 'consensus/chains'

/** One node of a chain. */
export interface ChainEntry {
  chainId: string
  /** The node's `priv_validator_laddr`. */
  address: string
}

/** The chains that callers may set while the signer runs. */
export interface ChainDirectory {
  /**
   * Replaces the chains that were set before, durably, and leaves connected what does not change. The caller needs the
   * operation `consensus.chains` on the key of every chain that it names or drops.
   * @throws `kms/invalid-request`, `kms/no-such-key`, `kms/forbidden`, `policy/refused`; nothing has changed then.
   */
  setChains(caller: Caller, entries: readonly ChainEntry[]): Promise<void>
  /** The key that signs for a chain, or would. It needs the operation `consensus.public_key`. */
  publicKeyOf(caller: Caller, chainId: string): Promise<ConsensusPublicKey>
}

/** The addresses of each chain's nodes, by chain id. */
export type ChainSet = ReadonlyMap<string, readonly string[]>

const invalid = (message: string): RingsumError => new RingsumError('kms/invalid-request', message)

export function requirePlainChainId(chainId: string): void {
  if (!/^[!-~]{1,50}$/.test(chainId)) throw invalid('A chain id is 1 to 50 ASCII characters, with no space.')
}

export function chainSetOf(entries: readonly ChainEntry[]): ChainSet {
  const set = new Map<string, string[]>()
  for (const { chainId, address } of entries) {
    requirePlainChainId(chainId)
    const nodes = [...new Set([...(set.get(chainId) ?? []), address])]
    set.set(chainId, nodes)
    if (address.length > MAX_ADDRESS_LENGTH) throw invalid(`The address of a node of ${chainId} is too long.`)
    if (nodes.length > MAX_NODES_PER_CHAIN || set.size > MAX_CHAINS)
      throw invalid(`A signer takes ${MAX_CHAINS} chains, with ${MAX_NODES_PER_CHAIN} nodes each.`)
  }
  return set
}

const markOf = ({ chainId, address }: SignRecordId): string => `consensus/known/${address}/${chainId}`

/** Whether a record was ever made. If so and it is gone, it was lost, and must not begin again at height 0. */
export const wasRegistered = async (state: SignerState, id: SignRecordId): Promise<boolean> =>
  (await state.get(markOf(id))) !== undefined

export async function loadChainSet(state: SignerState): Promise<ChainSet> {
  const { version, chains } = JSON.parse((await state.get(SET_KEY)) ?? '{"version":1,"chains":[]}')
  if (version === 1) return new Map(chains)
  throw new RingsumError('store/unknown-version', 'The set of chains was written by a later release.')
}

/** Stores the set together with the marks of the records that were made for it. */
export async function saveChainSet(state: SignerState, set: ChainSet, made: readonly SignRecordId[]): Promise<void> {
  const value = JSON.stringify({ version: 1, chains: [...set] })
  const marks = made.map((id) => ({ key: markOf(id), expected: undefined, value: '1' }))
  if (await state.compareAndSet([{ key: SET_KEY, expected: await state.get(SET_KEY), value }, ...marks])) return
  throw new RingsumError('kms/unavailable', 'Another signer changed the set of chains meanwhile. Try again.')
}
