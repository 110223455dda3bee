import { shortened } from '../client/evm/cursor.js'
import { createFilters, type FilterState, type Filters } from '../client/evm/filters.js'
import type { Clock } from '../internal/environment.js'
import type { Bans } from './bans.js'
import { AnswerStore } from './cache/store.js'
import type { DissentObservation } from './observations.js'
import { Heads } from './quality/heads.js'
import { Quality } from './quality/quality.js'
import type { Settings } from './settings.js'
import type { SharedEvent } from './sharing/events.js'

const MAX_DISSENTS = 16
/** Other gateways are told a longer filter without the logs that it keeps for a reorganisation. */
const MAX_SHARED_FILTER_CHARACTERS = 256 * 1024

/** All that a gateway remembers of one service. It outlives a change of the service's options. */
export interface ServiceMemory {
  readonly quality: Quality
  readonly filters: Filters
  readonly answers: AnswerStore
  /** The latest, with the oldest first. */
  readonly dissents: DissentObservation[]
}

const abridged = (state: FilterState | undefined): FilterState | undefined =>
  state && 'cursor' in state && JSON.stringify(state).length > MAX_SHARED_FILTER_CHARACTERS
    ? { ...state, cursor: shortened(state.cursor, 1) }
    : state

/** `share` tells the other gateways, if there are any. */
export function createMemory(
  serviceId: string,
  settings: Settings,
  { clock, bans, share }: { clock: Clock; bans: Bans; share?(event: SharedEvent): void },
): ServiceMemory {
  const answers = new AnswerStore((answer) => share?.({ is: 'answer', serviceId, answer }))
  const heads = new Heads(clock, (name, shown, isLower) =>
    share?.({ is: 'head', serviceId, name, ...shown, value: `${shown.value}`, isLower }),
  )
  return {
    answers,
    quality: new Quality(settings, clock, {
      heads,
      orderOn: bans.modeFor,
      onLie: (source) => answers.dropFrom(source),
    }),
    filters: createFilters({
      clock,
      onChange: (id, state) => share?.({ is: 'filter', serviceId, id, state: abridged(state) }),
    }),
    dissents: [],
  }
}

export function noteDissent({ quality, answers, dissents }: ServiceMemory, dissent: DissentObservation): void {
  quality.sanction(dissent.endpoint, 'dissent')
  // The other suppliers at its URL have the same node behind them.
  quality.blame(dissent.endpoint, { reason: 'dissent', severity: 'fatal' })
  answers.dropFrom(dissent.endpoint.url)
  if (dissents.push(dissent) > MAX_DISSENTS) dissents.shift()
}

/** After a chain is reset, nothing that was final is. */
export function forgetChain({ quality, answers }: ServiceMemory): void {
  quality.forgetHeights()
  answers.shrinkTo(0)
}
