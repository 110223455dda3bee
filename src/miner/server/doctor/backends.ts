import { messageOf } from '../../../errors/index.js'
import type { HttpClient } from '../../../net/index.js'
import type { ServiceConfig } from '../config.js'
import { type CheckOptions, counted, type DoctorFinding, error, mapBounded, orOk, warning } from './findings.js'

const PROBE_LIMITS = { timeoutMs: 2000, maxBytes: 0 }

const urlsOf = ({ url, otherUrls = [] }: ServiceConfig['backend']): string[] => [url, ...otherUrls]

function backendUrlsOf(service: ServiceConfig): string[] {
  return [service.backend, ...Object.values(service.backendsByRpcType ?? {})].flatMap(urlsOf)
}

/** As /ping does. Only the host is named, because a URL's other parts often hold a password or an API key. */
async function probe(
  http: HttpClient,
  url: string,
  serviceIds: ReadonlySet<string>,
  http2: boolean,
): Promise<DoctorFinding[]> {
  const backend = `The backend of ${[...serviceIds].map((id) => `"${id}"`).join(', ')}`
  try {
    const request = { method: 'HEAD', url, headers: [], body: new Uint8Array(0) }
    const { status } = await http.send(request, { ...PROBE_LIMITS, http2 })
    if (status < 500) return []
    // Only a warning, because some sound servers answer HEAD so.
    const message = `${backend} at ${new URL(url).host} answers HEAD with status ${status}.`
    return [warning('backend/failing', message, 'Check its log. A reply with a status of 500 or more is not paid.')]
  } catch (cause) {
    return [error('backend/unreachable', `${backend}: ${messageOf(cause)}`, 'Start it, or correct its backend_url.')]
  }
}

export async function checkBackends({ config, http }: CheckOptions): Promise<DoctorFinding[]> {
  const servicesByUrl = new Map<string, Set<string>>()
  for (const service of config.services) {
    for (const url of backendUrlsOf(service))
      servicesByUrl.set(url, (servicesByUrl.get(url) ?? new Set<string>()).add(service.id))
  }
  const grpcUrls = new Set(config.services.flatMap((service) => service.backendsByRpcType?.grpc ?? []).flatMap(urlsOf))
  const problems = await mapBounded([...servicesByUrl], ([url, serviceIds]) =>
    probe(http, url, serviceIds, grpcUrls.has(url)),
  )
  return orOk(problems.flat(), 'backend', `${counted(servicesByUrl.size, 'backend')} answered.`)
}
