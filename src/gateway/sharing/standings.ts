import { noteHeight } from '../quality/consensus.js'
import type { Report, Standing } from '../quality/standing.js'

type Facts = 'chainId' | 'healthy' | 'archival'
type Record = 'score' | 'scoredAt' | 'faultAt' | 'lastFault' | 'coolsUntil' | 'cooldowns' | 'isVetted' | 'isExamined'

/** What one gateway tells the others of an endpoint. */
export interface SharedStanding extends Pick<Standing, 'url' | 'rpcType' | Facts | Record> {
  serviceId: string
  height?: Report<string>
  reach?: Report<string>
  misses?: number
  latencyMs?: number
  /** The sender probes it. */
  isKept: boolean
}

export function toShared(serviceId: string, standing: Standing, isKept: boolean): SharedStanding {
  const { url, rpcType, score, scoredAt, faultAt, lastFault, coolsUntil, cooldowns, isVetted, isExamined } = standing
  const { chainId, healthy, archival, height, reach, misses, latency } = standing
  const record = { score, scoredAt, faultAt, lastFault, coolsUntil, cooldowns, isVetted, isExamined }
  const facts = { chainId, healthy, archival, height: height && { value: `${height.value}`, at: height.at } }
  return {
    serviceId,
    url,
    rpcType,
    ...record,
    ...facts,
    misses,
    reach: reach && { value: `${reach.value}`, at: reach.at },
    latencyMs: latency?.mean,
    isKept,
  }
}

const newer = <T>(ours: Report<T> | undefined, theirs: Report<T> | undefined): Report<T> | undefined =>
  theirs && theirs.at > (ours?.at ?? -1) ? theirs : ours

/** A score may rise only on the word of a gateway that has heard of every fault that we have. */
export function merge(ours: Standing, theirs: SharedStanding): void {
  const isUntouched = ours.successes + ours.failures === 0 && ours.faultAt === 0
  if (theirs.faultAt > ours.faultAt) {
    const { score, scoredAt, faultAt, lastFault } = theirs
    Object.assign(ours, {
      score: isUntouched ? score : Math.min(ours.score, score),
      scoredAt,
      faultAt,
      lastFault,
      misses: theirs.misses ?? 0,
    })
  } else if (theirs.faultAt === ours.faultAt && theirs.scoredAt > ours.scoredAt && theirs.score > ours.score) {
    Object.assign(ours, { score: theirs.score, scoredAt: theirs.scoredAt, misses: 0 })
  }
  if (theirs.coolsUntil > ours.coolsUntil)
    Object.assign(ours, { coolsUntil: theirs.coolsUntil, cooldowns: theirs.cooldowns })
  ours.isVetted ||= theirs.isVetted
  ours.isExamined ||= theirs.isExamined
  ours.chainId = newer(ours.chainId, theirs.chainId)
  ours.healthy = newer(ours.healthy, theirs.healthy)
  ours.archival = newer(ours.archival, theirs.archival)
  if (theirs.height) noteHeight(ours, { value: BigInt(theirs.height.value), at: theirs.height.at })
  ours.reach = newer(ours.reach, theirs.reach && { value: BigInt(theirs.reach.value), at: theirs.reach.at })
  // Latency depends on where one stands, so another's is only a first guess.
  const { latencyMs: ms } = theirs
  if (ms !== undefined) ours.latency ??= { mean: ms, min: ms, max: ms, last: ms, samples: 0 }
}
