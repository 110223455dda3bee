import { type HttpResponse, jsonResponse } from '../../../net/index.js'
import type { Kms } from '../../index.js'
import type { ConsensusService } from '../../node/index.js'

export interface Health {
  isHealthy(): boolean
  /** In the JSON of Saga's /health. */
  response(): HttpResponse
}

/** Probes restart what is unhealthy, so one stopped chain or absent node among several must not count. */
export function watchHealth(kms: Kms, service: ConsensusService): Health {
  let last = { healthy: true, since: Date.now() }

  // The port needs no authentication, so no key or path is named.
  function check(): string | undefined {
    const chains = service.status()
    const isStopped = chains.length > 0 && chains.every(({ problem }) => problem)
    const error = !kms.health().healthy
      ? 'a key, the state or the audit log is not usable; see the log'
      : isStopped
        ? 'every chain is stopped; see the log'
        : undefined
    if (last.healthy !== !error) last = { healthy: !error, since: Date.now() }
    return error
  }

  return {
    isHealthy: () => !check(),
    response() {
      const error = check()
      const monitor = {
        healthy: !error,
        for_seconds: Math.floor((Date.now() - last.since) / 1000),
        last_error: error,
        last_checked: new Date().toISOString().replace(/\.\d+/, ''),
      }
      const tmkms = { monitor, chain_count: service.status().length }
      return jsonResponse(error ? 503 : 200, { status: error ? 'tmkms_unhealthy' : 'ok', tmkms })
    },
  }
}
