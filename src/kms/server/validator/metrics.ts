import { Counter, Gauge, Histogram, type Registry } from 'prom-client'
import { metricsOf } from '../../../internal/node/host/metrics.js'
import type { SagaCall } from '../../index.js'
import type { ChainStatus, ConsensusAnswer, ConsensusService } from '../../node/index.js'
import type { Health } from './health.js'

const PREFIX = 'ringsum_signer_chain_'
const MAX_LABELLED_CHAINS = 2000
const buckets = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 5]

/** Callers choose chain ids, and each one is a series for as long as the process runs. */
function chainLabeller(): (chainId: string) => string {
  const known = new Set<string>()
  return (chainId) => {
    if (known.size < MAX_LABELLED_CHAINS && chainId.length <= 50) known.add(chainId)
    return known.has(chainId) ? chainId : 'other'
  }
}

export function countAnswers(registry: Registry): (answer: ConsensusAnswer) => void {
  const metric = metricsOf(registry, PREFIX)
  const labelOf = chainLabeller()
  const answers = new Counter(
    metric('requests_total', "Nodes' requests, signed or by their refusal", 'chain_id', 'result'),
  )
  const latency = new Histogram({
    ...metric('sign_seconds', 'From a request to its durable signature', 'chain_id'),
    buckets,
  })
  return ({ chainId, refusal, seconds }) => {
    const chain_id = labelOf(chainId)
    answers.inc({ chain_id, result: refusal ?? 'signed' })
    // An alert sees no increase in a series that begins at 1.
    answers.inc({ chain_id, result: 'privval/double-sign' }, 0)
    if (!refusal) latency.observe({ chain_id }, seconds)
  }
}

export function reportChains(registry: Registry, service: ConsensusService, health: Health): void {
  function perChain(name: string, help: string, read: (chain: ChainStatus) => number | bigint | undefined): void {
    new Gauge({
      ...metricsOf(registry, PREFIX)(name, help, 'chain_id'),
      collect() {
        this.reset()
        for (const chain of service.status()) {
          const value = read(chain)
          if (value !== undefined) this.set({ chain_id: chain.chainId }, Number(value))
        }
      },
    })
  }
  perChain('stopped', "1 while the chain's record cannot be used", ({ problem }) => (problem ? 1 : 0))
  perChain('nodes_connected', 'Nodes with a live link', ({ nodes }) => nodes.filter((node) => node.connected).length)
  perChain('height', "The height in the chain's record", ({ height }) => height)
  perChain('signed_timestamp_seconds', 'When it last signed', ({ signedAt }) => signedAt && signedAt / 1000)

  function overall(name: string, help: string, read: () => number): void {
    new Gauge({
      ...metricsOf(registry, 'tmkms_')(name, help),
      collect() {
        this.set(read())
      },
    })
  }
  overall('healthy', '1 while /health answers 200', () => Number(health.isHealthy()))
  overall('chain_count', 'Chains that are set', () => service.status().length)
}

/** Under Saga's names. A REST call counts as the gRPC call that it stands for. */
export function countCalls(registry: Registry): (call: SagaCall) => void {
  const metric = metricsOf(registry, 'grpc_server_')
  const labelOf = chainLabeller()
  const byMethod = ['grpc_type', 'grpc_service', 'grpc_method']
  const handled = new Counter(metric('handled_total', 'Calls that have ended', ...byMethod, 'grpc_code'))
  const latency = new Histogram({ ...metric('handling_seconds', 'How long calls took', ...byMethod), buckets })
  const handledByChain = new Counter(metric('handled_by_chain_total', 'SignTx calls', 'chain_id', 'grpc_code'))
  const latencyByChain = new Histogram({
    ...metric('handling_by_chain_seconds', 'How long SignTx took', 'chain_id'),
    buckets,
  })
  return ({ service, method, status: grpc_code, seconds, chainId }) => {
    const labels = { grpc_type: 'unary', grpc_service: service, grpc_method: method }
    handled.inc({ ...labels, grpc_code })
    latency.observe(labels, seconds)
    if (chainId === undefined) return
    const chain_id = labelOf(chainId)
    handledByChain.inc({ chain_id, grpc_code })
    latencyByChain.observe({ chain_id }, seconds)
  }
}
