import { Session } from 'node:inspector/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import { type HttpHandler, type HttpResponse, jsonResponse, textResponse } from '../../../net/index.js'
import { listen, toNodeHandler } from '../../../net/node/index.js'
import type { Address } from './config-fields.js'

const MAX_SECONDS = 300
const INDEX = `Save one of these, and open it in Chrome's DevTools:
  /debug/pprof/profile?seconds=30   CPU, in the Performance tab
  /debug/pprof/heap                 where the live memory was allocated, in the Memory tab
`

function download(name: string, profile: object): HttpResponse {
  const response = jsonResponse(200, profile)
  return { ...response, headers: [...response.headers, ['content-disposition', `attachment; filename="${name}"`]] }
}

/** Serves profiles at Go's paths. The heap's has call stacks and sizes only: a snapshot would hold the keys. */
export async function serveProfiles(address: Address): Promise<{ close(): Promise<void> }> {
  const inspector = new Session()
  let isProfiling = false

  async function cpuProfile(seconds: number): Promise<HttpResponse> {
    if (!(seconds > 0 && seconds <= MAX_SECONDS))
      return textResponse(400, `seconds must be from 1 to ${MAX_SECONDS}.\n`)
    if (isProfiling) return textResponse(409, 'A CPU profile is already being taken.\n')
    isProfiling = true
    try {
      await inspector.post('Profiler.enable')
      await inspector.post('Profiler.start')
      await sleep(seconds * 1000, undefined, { ref: false })
      return download('ringsum.cpuprofile', (await inspector.post('Profiler.stop')).profile)
    } finally {
      isProfiling = false
    }
  }

  const handle: HttpHandler = async ({ url }) => {
    const [path, query] = url.split('?')
    if (path === '/debug/pprof/profile') return cpuProfile(Number(new URLSearchParams(query).get('seconds') ?? 30))
    if (path !== '/debug/pprof/heap') return textResponse(200, INDEX)
    return download('ringsum.heapprofile', (await inspector.post('HeapProfiler.getSamplingProfile')).profile)
  }

  const listener = await listen({ ...address, handler: toNodeHandler(handle, { maxBodyBytes: 0 }) })
  inspector.connect()
  await inspector.post('HeapProfiler.startSampling', { samplingInterval: 2 ** 19 })
  return {
    async close() {
      await listener.close({ graceMs: 0 })
      inspector.disconnect()
    },
  }
}
