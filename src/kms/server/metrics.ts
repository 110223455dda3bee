import { Counter, Gauge, Histogram, type Registry } from 'prom-client'
import { metricsOf } from '../../internal/node/host/metrics.js'
import { type Kms, type KmsOptions, trustedCaller } from '../index.js'

const PREFIX = 'ringsum_signer_'

export function countDecisions(registry: Registry): KmsOptions['onDecision'] {
  const metric = metricsOf(registry, PREFIX)
  const decisions = new Counter(metric('decisions_total', 'Requests decided', 'operation', 'key', 'outcome', 'code'))
  const seconds = new Histogram({
    ...metric('decision_seconds', 'From a request to its decision and signature', 'operation'),
    buckets: [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10],
  })
  return ({ operation, key = '', outcome, code = '' }, elapsed) => {
    decisions.inc({ operation, key, outcome, code })
    seconds.observe({ operation }, elapsed)
  }
}

export function reportHealth(registry: Registry, kms: Kms): void {
  const metric = metricsOf(registry, PREFIX)
  new Gauge({
    ...metric('healthy', '1 while the keys, the state and the audit log all work'),
    collect() {
      this.set(Number(kms.health().healthy))
    },
  })
  new Gauge({
    ...metric('key_usable', '1 while the key is enabled, young enough and within reach', 'key'),
    collect() {
      for (const { id } of kms.keys(trustedCaller('metrics'))) this.set({ key: id }, Number(kms.isUsable(id)))
    },
  })
}
