import { type HttpHandler, textResponse } from '../../net/index.js'
import type { BackendReport, RelayMiner } from '../index.js'

function statusOf({ servers }: BackendReport): number {
  if (servers.some(({ state }) => state === 'healthy')) return 204
  return servers.some(({ state }) => state === 'slow') ? 504 : 502
}

/** As in poktroll: 204 if every backend can serve, 504 if one is too slow, and 502 otherwise. One healthy server is enough. */
export function pingHandler(miner: RelayMiner): HttpHandler {
  return async () => textResponse(Math.max(204, ...(await miner.checkBackends()).map(statusOf)), '')
}
