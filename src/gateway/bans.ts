import { RingsumError } from '../errors/index.js'
import { remembering } from '../internal/cache.js'
import type { Clock } from '../internal/environment.js'
import { isAddress } from '../keys/address.js'
import type { EndpointInfo } from './protocol.js'

const MAX_BANS = 1024
const MAX_REASON_LENGTH = 200
const MODES: readonly unknown[] = ['ban', 'drain', 'lift']
const HOST = /^([\w-]+(\.[\w-]+)*|\[[\da-f:]+\])(:\d+)?$/

/** An operator's order about a supplier, for all services. */
export interface Ban {
  /** A supplier's address; or a domain, which covers every host under it; or a host with its port. */
  target: string
  /** `ban`: it gets nothing. `drain`: it gets only what no other supplier can serve. `lift` ends either. */
  mode: 'ban' | 'drain' | 'lift'
  /** When it ends by itself, in milliseconds since 1970. Default: never. */
  until?: number
  /** A note for operators. */
  reason?: string
  /** When it was given. Of two orders about one target, the later holds. */
  at: number
}

export interface Bans {
  /** Gives the order as it is kept. @throws `argument/invalid` */
  order(ban: Omit<Ban, 'at'>): Ban
  /** Takes an order that was stored, or given elsewhere, and says whether it was news. */
  adopt(ban: Ban): boolean
  /** With those that were lifted, which a gateway that was away must hear of too. */
  all(): Ban[]
  inForce(): Ban[]
  modeFor(endpoint: Pick<EndpointInfo, 'supplier' | 'url'>): 'ban' | 'drain' | undefined
}

/** A URL's host with its port, without it, and each domain above it. */
function namesIn(url: string): string[] {
  if (!URL.canParse(url)) return []
  const { hostname, port, protocol } = new URL(url)
  const labels = hostname.toLowerCase().replace(/\.$/, '').split('.')
  const usualPort = /s:$/.test(protocol) ? 443 : 80
  return [`${labels.join('.')}:${port || usualPort}`, ...labels.map((_, i) => labels.slice(i).join('.'))]
}

function problemWith({ target, mode, until = 0, reason = '' }: Omit<Ban, 'at'>): string | undefined {
  if (/^pokt1\w*$/.test(target) ? !isAddress(target) : target.length > 260 || !HOST.test(target))
    return "The target must be a supplier's pokt address, or a domain such as example.com."
  if (!MODES.includes(mode)) return 'The mode must be ban, drain or lift.'
  if (!Number.isFinite(until)) return 'The end of a ban must be a time.'
  return reason.length > MAX_REASON_LENGTH ? `The reason may have ${MAX_REASON_LENGTH} characters.` : undefined
}

export function createBans(clock: Clock): Bans {
  const byTarget = new Map<string, Ban>()
  const namesOf = remembering(namesIn)
  const holds = ({ mode, until }: Ban): boolean => mode !== 'lift' && (until === undefined || clock.now() < until)

  function adopt(ban: Ban): boolean {
    const known = byTarget.get(ban.target)
    // Two gateways may give an order in one millisecond, and must then agree on which holds.
    if (known && (known.at - ban.at || known.mode.localeCompare(ban.mode)) >= 0) return false
    if (!known && byTarget.size >= MAX_BANS) {
      const [oldest] = [...byTarget.values()].filter((one) => !holds(one)).sort((a, b) => a.at - b.at)
      if (!oldest || (!holds(ban) && ban.at < oldest.at)) return false
      byTarget.delete(oldest.target)
    }
    byTarget.set(ban.target, ban)
    return true
  }

  return {
    adopt,
    order({ target: typed, mode, until, reason }) {
      const target = typed.trim().toLowerCase()
      const ban = { target, mode, until, reason, at: Math.max(clock.now(), (byTarget.get(target)?.at ?? 0) + 1) }
      const problem = problemWith(ban) ?? (adopt(ban) ? undefined : `There may be ${MAX_BANS} bans. Lift one first.`)
      if (problem) throw new RingsumError('argument/invalid', problem)
      return ban
    },
    all: () => [...byTarget.values()],
    inForce: () => [...byTarget.values()].filter(holds),
    modeFor({ supplier, url }) {
      if (byTarget.size === 0) return undefined
      let mode: 'drain' | undefined
      for (const name of [supplier, ...namesOf(url)]) {
        const ban = byTarget.get(name)
        if (!ban || !holds(ban)) continue
        if (ban.mode === 'ban') return 'ban'
        mode = 'drain'
      }
      return mode
    },
  }
}
