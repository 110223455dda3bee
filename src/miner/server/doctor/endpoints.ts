import { isIP } from 'node:net'
import { isLoopback, isPrivateAddress } from '../../../net/index.js'
import { servicesAt } from '../../../staking/index.js'
import type { ServiceConfig } from '../config.js'
import { type DoctorFinding, warning } from './findings.js'
import type { OperatorFacts } from './stake.js'

// A staked URL is only read, never contacted or resolved. A proxy can explain each mismatch, so none is an error.

const isPrivate = (host: string): boolean => (isIP(host) ? isPrivateAddress(host) : !host.includes('.'))
const isLocalChain = (chainId: string): boolean => /local|devnet/i.test(chainId)

function compare(
  { id: serviceId, listen, tls }: ServiceConfig,
  staked: string,
  chainId: string,
): DoctorFinding | undefined {
  const restake = 'correct publicly_exposed_url and run `ringsum-relayminer stake supplier` with --services-only.'
  if (!URL.canParse(staked))
    return warning('url/invalid', `"${serviceId}" is staked at a URL that cannot be read.`, `To mend it, ${restake}`)
  const url = new URL(staked)
  const host = url.hostname.replace(/^\[|\]$/g, '')
  const isTls = /^(https|wss):$/.test(url.protocol)
  const port = Number(url.port || (isTls ? 443 : 80))
  const at = `"${serviceId}" is staked at ${url.protocol}//${url.host}`
  const unlessProxied = `Unless a proxy joins the two, change listen_url, or ${restake}`

  if (isPrivate(host) && !isLocalChain(chainId))
    return warning('url/private', `${at}, which gateways on the internet cannot reach.`, `To get relays, ${restake}`)
  // On another port, TLS means a proxy, and a proxy may forward to anywhere.
  if (isTls && port !== listen.port) return undefined
  if (isTls && !tls) return warning('url/no-tls', `${at}, but the listener on that port has no TLS.`, unlessProxied)
  if (tls && !isTls) return warning('url/only-tls', `${at}, but its listener takes only TLS.`, unlessProxied)
  if (port !== listen.port)
    return warning('url/other-port', `${at}, but is served on port ${listen.port}.`, unlessProxied)
  if (isLoopback(listen.host) && !isLoopback(host))
    return warning('url/loopback-listener', `${at}, but is served on ${listen.host} alone.`, unlessProxied)
  return undefined
}

/** Keys mostly share their URLs, so each mismatch is reported once. */
export function checkEndpoints(operators: readonly OperatorFacts[], height: bigint, chainId: string): DoctorFinding[] {
  const findings = new Map<string, DoctorFinding>()
  for (const { supplier, services } of operators) {
    for (const { serviceId, endpoints } of supplier ? servicesAt(supplier, height) : []) {
      const service = services.find(({ id }) => id === serviceId)
      for (const { url } of endpoints) {
        const finding = service && compare(service, url, chainId)
        if (finding) findings.set(finding.message, finding)
      }
    }
  }
  return [...findings.values()]
}
