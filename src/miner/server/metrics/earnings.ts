import { Counter, Gauge } from 'prom-client'
import type { Chain } from '../../../chain/index.js'
import { type MetricOptions, observe } from '../../../internal/node/host/metrics.js'
import type { RelayMiner } from '../../index.js'

const OUTCOMES = ['settled', 'unpaid', 'unsettled', 'skipped']
const STATES = ['serving', 'sealed', 'claimed', 'proved']

/** Claims, proofs, earnings and slashing, which poktroll has no metrics for. */
export function addEarningsMetrics(metric: MetricOptions, miner: RelayMiner, chain: Chain): void {
  const claims = new Counter(metric('claims_total', 'Claims that landed.', 'service_id'))
  const proofs = new Counter(metric('proofs_total', 'Proofs that the chain found valid.', 'service_id'))
  const ended = new Counter(metric('sessions_ended_total', 'Sessions, by how they ended.', 'outcome'))
  const relays = new Counter(metric('relays_settled_total', 'Relays in settled claims.', 'service_id'))
  const settled = new Counter(metric('settled_upokt_total', 'The value of settled claims.', 'service_id'))
  const earned = new Counter(
    metric('earned_upokt_total', "The suppliers' share of settled claims, before fees.", 'service_id'),
  )
  const slashed = new Counter(metric('slashed_upokt_total', 'Stake lost to missing or invalid proofs.'))
  // From zero, or an alert on an increase would miss the first.
  for (const outcome of OUTCOMES) ended.inc({ outcome }, 0)

  observe(miner.sessions, (event) => {
    const service = { service_id: event.header.serviceId }
    if (OUTCOMES.includes(event.state)) ended.inc({ outcome: event.state })
    if (event.state === 'claimed') claims.inc(service)
    if (event.state === 'proved') proofs.inc(service)
    if (event.state === 'unpaid' && event.settlement.outcome === 'expired')
      slashed.inc(Number(event.settlement.slashed))
    if (event.state !== 'settled') return
    const value = Number(event.settlement.settled)
    relays.inc(service, Number(event.settlement.relays))
    settled.inc(service, value)
    chain.supplierShare().then(
      (share) => earned.inc(service, Math.round(value * share)),
      () => {},
    )
  })

  new Gauge({
    ...metric('sessions', 'Sessions under way, and whether their last step failed.', 'state', 'failing'),
    async collect() {
      for (const state of STATES) for (const failing of ['true', 'false']) this.set({ state, failing }, 0)
      for (const { state, problem } of await miner.status().catch(() => []))
        if (STATES.includes(state)) this.inc({ state, failing: `${Boolean(problem)}` })
    },
  })
}
