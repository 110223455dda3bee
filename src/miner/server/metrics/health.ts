import { Gauge, Histogram } from 'prom-client'
import type { Chain } from '../../../chain/index.js'
import type { ConnectChainOptions } from '../../../chain/node/index.js'
import { type FeeOptions, parseGasPrice, queryMinimumGasPrice } from '../../../cosmos/index.js'
import { type MetricOptions, observe } from '../../../internal/node/host/metrics.js'
import { affordableProofs } from '../../../staking/index.js'
import type { RelayStore } from '../../index.js'
import { mapBounded } from '../doctor/findings.js'

/** A balance is a query for each key, so they are not asked for at every scrape. */
const BALANCE_INTERVAL_MS = 60_000

export function queryMetrics(metric: MetricOptions): ConnectChainOptions['onQuery'] {
  const durations = new Histogram(
    metric('full_node_grpc_call_duration_seconds', 'Queries of the node.', 'component', 'method'),
  )
  return ({ service, method, durationMs }) => durations.observe({ component: service, method }, durationMs / 1000)
}

export interface HealthParts extends FeeOptions {
  chain: Chain
  store: RelayStore
  /** The operators that serve now. */
  addresses(): string[]
}

/** What claims and proofs depend on: the node, the disk and the balances. */
export function addHealthMetrics(
  metric: MetricOptions,
  { chain, store, addresses, gasPrice: given, gasAdjustment }: HealthParts,
): void {
  const height = new Gauge(metric('block_height_current', 'The last block seen.'))
  const balances = new Gauge(metric('balance_upokt', "The operator's balance.", 'supplier_operator_address'))
  const affordable = new Gauge(
    metric('proofs_affordable', 'Claims with proofs that the balance pays for.', 'supplier_operator_address'),
  )
  let blockTime = Date.now()
  let balancesAt = Number.NEGATIVE_INFINITY

  new Gauge({
    ...metric('block_lag_seconds', 'The age of the last block seen.'),
    collect() {
      this.set((Date.now() - blockTime) / 1000)
    },
  })
  new Gauge({
    ...metric('store_has_room', 'Whether the store takes relays.'),
    async collect() {
      this.set(
        await store.requireRoom().then(
          () => 1,
          () => 0,
        ),
      )
    },
  })

  async function readBalances(): Promise<void> {
    const [params, gasPrice] = await Promise.all([
      chain.proofParams(),
      given ? parseGasPrice(given) : queryMinimumGasPrice(chain),
    ])
    const read = await mapBounded(addresses(), async (address) => ({ address, balance: await chain.balance(address) }))
    for (const gauge of [balances, affordable]) gauge.reset()
    for (const { address, balance } of read) {
      balances.set({ supplier_operator_address: address }, Number(balance))
      affordable.set(
        { supplier_operator_address: address },
        affordableProofs({ balance, gasPrice, gasAdjustment, params }),
      )
    }
  }

  observe(chain.blocks, (block) => {
    height.set(Number(block.height))
    blockTime = block.time.getTime()
    if (Date.now() - balancesAt < BALANCE_INTERVAL_MS) return
    balancesAt = Date.now()
    readBalances().catch(() => {}) // the last figures stand, and the lag shows a node that is down
  })
}
