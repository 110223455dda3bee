import { getDomain } from 'tldts'
import { isIpAddress, isPrivateAddress } from '../../net/addresses.js'

/**
 * Who runs an endpoint, as far as its URL tells: the registrable domain, or else the host. On a private network, where
 * one machine stands in for many, the port counts too.
 * @example
 * import { operatorOf } from 'ringsum/gateway'
 *
 * operatorOf('https://eth.eu.example.co.uk:8443') // 'example.co.uk'
 */
export function operatorOf(url: string): string {
  if (!URL.canParse(url)) return 'invalid'
  const { hostname, host } = new URL(url)
  if (isIpAddress(hostname)) return isPrivateAddress(hostname) ? host : hostname
  return getDomain(hostname) ?? host
}
