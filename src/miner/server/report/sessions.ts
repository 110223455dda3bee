import { type Cell, counted, type Table, table, toned } from '../../../internal/node/host/status-page/report.js'
import type { SessionStatus } from '../../index.js'

const STEPS = ['serving', 'sealed', 'claimed', 'proved']
const DUE: Partial<Record<SessionStatus['state'], string>> = {
  serving: 'Takes relays until',
  sealed: 'Claim due by',
  claimed: 'Proof, if asked for, due by',
  proved: 'Settles at',
}

export const shortSession = (sessionId: string): Cell => toned('code', sessionId.slice(0, 8))
export const shortAddress = (address: string): Cell => toned('code', `…${address.slice(-8)}`)

/** Those whose next step is due first come first. */
export const underWay = (sessions: readonly SessionStatus[]): SessionStatus[] =>
  sessions
    .filter(({ state }) => STEPS.includes(state))
    .sort((a, b) => Number((a.deadlineHeight ?? 0n) - (b.deadlineHeight ?? 0n)))

export function sessionProblems(sessions: readonly SessionStatus[]): Cell[] {
  const failing = sessions.filter(({ problem }) => problem)
  const [first] = failing
  return first
    ? [toned('bad', `${counted(failing.length, 'session')} cannot take the next step. ${first.problem}`)]
    : []
}

export function sessionsTable(sessions: readonly SessionStatus[], height: bigint): Table {
  function nextOf({ state, deadlineHeight: due }: SessionStatus): string {
    if (!due) return 'not known until the node answers'
    return `${DUE[state]} block ${due}, ${due < height ? 'which has passed' : `in ${counted(due - height, 'block')}`}`
  }
  return table(
    'Sessions under way',
    sessions,
    {
      Session: ({ header }) => shortSession(header.sessionId),
      Service: ({ header }) => header.serviceId,
      Operator: ({ operatorAddress }) => shortAddress(operatorAddress),
      State: ({ state }) => ({ text: state, fraction: (STEPS.indexOf(state) + 1) / (STEPS.length + 1) }),
      Next: nextOf,
      Relays: ({ relays }) => relays,
      'Worth, upokt': ({ value, deadlineHeight }) => (deadlineHeight ? value : 'not known'),
      Problem: ({ problem }) => toned(problem ? 'bad' : undefined, problem),
    },
    'None now. A session appears with its first paid relay.',
  )
}
