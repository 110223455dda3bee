import type { Settings } from '../settings.js'
import type { Report, Standing, Verdict } from './standing.js'

/** How long a height counts towards the perceived one. PATH's figure. */
const VOTE_MS = 120_000
/** No chain that Pocket serves makes blocks faster. */
export const FASTEST_BLOCKS_PER_MS = 0.02
/** Sound nodes see a block this far apart, which on a fast chain is many blocks. */
const SPREAD_MS = 2000
const MIN_LEAD_BLOCKS = 15
/** With fewer, nobody can be outvoted. */
const MIN_VOTERS = 3

/** What the endpoints of a service agree on. */
export interface Consensus {
  height?: Report<bigint>
  medianHeight?: bigint
  voters: number
  /** Blocks per millisecond. */
  rate: number
  /** By type of endpoint, since a Cosmos chain with an EVM has two. */
  chainIds: Map<string, string>
}

export const noConsensus = (): Consensus => ({ voters: 0, rate: 0, chainIds: new Map() })

/** One voice for each operator, however many URLs it stakes; or for each URL, where operators are too few to compare. */
function voices(standings: readonly Standing[]): Standing[][] {
  const grouped = (nameOf: (standing: Standing) => string): Standing[][] => {
    const groups = new Map<string, Standing[]>()
    for (const standing of standings) groups.set(nameOf(standing), [...(groups.get(nameOf(standing)) ?? []), standing])
    return [...groups.values()]
  }
  const byOperator = grouped(({ operator }) => operator)
  return byOperator.length >= MIN_VOTERS ? byOperator : grouped(({ url }) => url)
}

function majorityChainId(standings: readonly Standing[]): string | undefined {
  const groups = voices(standings)
  const votes = new Map<string | undefined, number>()
  for (const group of groups) {
    for (const { chainId } of group) votes.set(chainId?.value, (votes.get(chainId?.value) ?? 0) + 1 / group.length)
  }
  return [...votes].find(([, count]) => count > groups.length / 2 + 1e-9)?.[0]
}

function isOnWrongChain(chainId: string | undefined, rpcType: string, known: Consensus, settings: Settings): boolean {
  const expected = settings.chainIds.length > 0 ? settings.chainIds : [known.chainIds.get(rpcType) ?? chainId]
  return chainId !== undefined && !expected.includes(chainId)
}

const highestFirst = (a: Report<bigint>, b: Report<bigint>): number => Number(b.value - a.value) || b.at - a.at

/**
 * The perceived height is the one that a third of the voices have reached, and at least two. So one liar cannot raise
 * it, and a stale majority cannot hold it down. `floor` is from a source that the operator trusts.
 */
export function consensusOf(
  standings: readonly Standing[],
  floor: Report<bigint> | undefined,
  settings: Settings,
  now: number,
): Consensus {
  const consensus = noConsensus()
  const identified = standings.filter(({ chainId }) => chainId)
  for (const rpcType of new Set(identified.map((standing) => standing.rpcType))) {
    const chainId = majorityChainId(identified.filter((standing) => standing.rpcType === rpcType))
    if (chainId) consensus.chainIds.set(rpcType, chainId)
  }

  const voting = standings.filter(
    ({ height, chainId, rpcType }) =>
      height && now - height.at < VOTE_MS && !isOnWrongChain(chainId?.value, rpcType, consensus, settings),
  )
  const groups = voices(voting)
  const heights = groups
    .flatMap((group) => group.flatMap(({ height }) => height ?? []).sort(highestFirst)[0] ?? [])
    .sort(highestFirst)
  const rates = groups.flatMap(([first]) => first?.pace?.rate ?? []).sort((a, b) => a - b)
  const agreed = heights[Math.min(heights.length, Math.max(2, Math.ceil(heights.length / 3))) - 1]
  const trusted = floor && now - floor.at < VOTE_MS ? floor : undefined
  return {
    ...consensus,
    height: trusted && (!agreed || trusted.value > agreed.value) ? trusted : agreed,
    medianHeight: heights[heights.length >> 1]?.value,
    voters: trusted ? Math.max(MIN_VOTERS, heights.length) : heights.length,
    rate: Math.min(FASTEST_BLOCKS_PER_MS, rates[(rates.length - 1) >> 1] ?? 0),
  }
}

/** What is wrong with what an endpoint said, if anything. Reports of different ages are allowed the blocks in between. */
export function verdictOn(
  said: { rpcType: string; chainId?: string; height?: Report<bigint> },
  consensus: Consensus,
  settings: Settings,
): Verdict | undefined {
  if (isOnWrongChain(said.chainId, said.rpcType, consensus, settings)) return 'wrong-chain'
  const { syncAllowance } = settings
  if (!said.height || !consensus.height) return undefined
  const lag = Number(consensus.height.value - said.height.value)
  const olderByMs = consensus.height.at - said.height.at
  if (syncAllowance > 0 && lag > syncAllowance + consensus.rate * (Math.max(0, olderByMs) + SPREAD_MS)) return 'stale'
  const lead = Math.max(MIN_LEAD_BLOCKS, 3 * syncAllowance) + FASTEST_BLOCKS_PER_MS * (Math.abs(olderByMs) + SPREAD_MS)
  return consensus.voters >= MIN_VOTERS && -lag > lead ? 'ahead' : undefined
}

export function noteHeight(standing: Standing, report: Report<bigint>): void {
  if (standing.height && standing.height.at > report.at) return
  const { since = report, rate } = standing.pace ?? {}
  const elapsedMs = report.at - since.at
  standing.height = report
  standing.pace = {
    since: elapsedMs > VOTE_MS ? report : since,
    rate: elapsedMs >= SPREAD_MS ? Math.max(0, Number(report.value - since.value)) / elapsedMs : rate,
  }
}
