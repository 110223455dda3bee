import type { FilterState } from '../../client/evm/filters.js'
import type { KeptAnswer } from '../cache/store.js'
import type { DissentObservation } from '../observations.js'

/** What happened at one gateway, and should count at all. Released gateways say `pardon` for clearing cooldowns. */
export type SharedEvent = { serviceId: string } & (
  | { is: 'sanction'; supplier: string; sessionId?: string; reason: string }
  | { is: 'made'; name: string; url: string }
  | { is: 'head'; name: string; value: string; at: number; url: string; isLower: boolean }
  | { is: 'filter'; id: string; state?: FilterState }
  | { is: 'answer'; answer: KeptAnswer }
  | { is: 'dissent'; dissent: DissentObservation }
  | { is: 'probe' | 'pardon' | 'forget-heights' }
)
