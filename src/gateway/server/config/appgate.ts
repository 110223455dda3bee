import * as z from 'zod'
import { flag, keyName, listenUrlWithTls, nodeUrl, sideListener } from '../../../internal/node/host/config-fields.js'
import { accessIn, additions, additionsIn } from './additions.js'
import { merged, reputationIn, reputationLayersOf, serviceIn, serviceList, serviceSettings } from './service.js'
import type { GatewayConfig } from './types.js'

// The YAML of poktroll's AppGate server.

/** As AppGate did, it makes one relay of a batch, and gives a supplier long. */
const HABITS = { splitBatches: false, timeoutMs: 30_000 }

export const appGateFile = z
  .strictObject({
    self_signing: flag.default(false),
    signing_key: keyName,
    listening_endpoint: listenUrlWithTls,
    query_node_rpc_url: nodeUrl,
    query_node_grpc_url: nodeUrl,
    metrics: sideListener,
    pprof: sideListener,
    defaults: serviceSettings.optional(),
    services: serviceList.default([]),
    ...additions,
  })
  .refine(({ listening_endpoint, tls }) => listening_endpoint.secure === Boolean(tls), {
    path: ['listening_endpoint'],
    message: 'must be https if tls is set, and http if not',
  })
  .transform(
    (file): GatewayConfig => ({
      dialect: 'appgate',
      rpcUrl: file.query_node_rpc_url,
      grpcUrl: file.query_node_grpc_url,
      mode: file.self_signing ? 'self-signing' : 'delegated',
      key: { name: file.signing_key },
      applications: [],
      listen: file.listening_endpoint.address,
      metrics: file.metrics,
      pprof: file.pprof,
      limits: {},
      ...additionsIn(file),
      rules: () => ({
        ...accessIn(file),
        defaults: merged(HABITS, serviceIn(file.defaults), {
          reputation: reputationIn(...reputationLayersOf(file.defaults)),
        }),
        services: Object.fromEntries(
          file.services.map((entry) => {
            const reputation = reputationIn(...reputationLayersOf(file.defaults), ...reputationLayersOf(entry))
            // A type inspects calls one by one.
            return [
              entry.id,
              { ...serviceIn(entry), reputation, splitBatches: Boolean(entry.type ?? file.defaults?.type) },
            ]
          }),
        ),
      }),
    }),
  )
