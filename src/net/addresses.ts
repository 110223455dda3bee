import { RingsumError } from '../errors/index.js'

/** Finds the IP addresses of a host name. */
export type Resolver = (hostname: string) => Promise<readonly string[]>

/** From IANA's registry of special-purpose addresses, with multicast and the reserved block. */
const PRIVATE_IPV4: readonly (readonly [network: string, bits: number])[] = [
  ['0.0.0.0', 8],
  ['10.0.0.0', 8],
  ['100.64.0.0', 10],
  ['127.0.0.0', 8],
  ['169.254.0.0', 16],
  ['172.16.0.0', 12],
  ['192.0.0.0', 24],
  ['192.0.2.0', 24],
  ['192.168.0.0', 16],
  ['198.18.0.0', 15],
  ['198.51.100.0', 24],
  ['203.0.113.0', 24],
  ['224.0.0.0', 3],
]

const IPV4 = /^\d+\.\d+\.\d+\.\d+$/

const ipv4Number = (address: string): number => address.split('.').reduce((sum, part) => sum * 256 + Number(part), 0)

const isPrivateIpv4 = (address: number): boolean =>
  PRIVATE_IPV4.some(([network, bits]) => address >>> (32 - bits) === ipv4Number(network) >>> (32 - bits))

/** The eight 16-bit groups, or none if the text is not an address. */
function ipv6Groups(address: string): number[] {
  const literal = `http://[${address.replace(/^\[|\]$/g, '')}]`
  if (!URL.canParse(literal)) return []
  const [head = [], tail = []] = new URL(literal).hostname
    .slice(1, -1)
    .split('::')
    .map((half) => (half ? half.split(':').map((group) => Number.parseInt(group, 16)) : []))
  return [...head, ...Array<number>(8 - head.length - tail.length).fill(0), ...tail]
}

/** Whether an IP address lies anywhere but on the public internet. What cannot be read counts as private. */
export function isPrivateAddress(address: string): boolean {
  if (IPV4.test(address)) return isPrivateIpv4(ipv4Number(address))
  const groups = ipv6Groups(address)
  const [first = 0, second = 0, third = 0, , , , seventh = 0, eighth = 0] = groups
  // Three kinds of IPv6 address only wrap an IPv4 one: mapped, NAT64 and 6to4.
  if (['0,0,0,0,0,65535', '100,65435,0,0,0,0'].includes(groups.slice(0, 6).join())) {
    return isPrivateIpv4(seventh * 65536 + eighth)
  }
  if (first === 0x2002) return isPrivateIpv4(second * 65536 + third)
  const isGlobal = first >> 13 === 1
  return !isGlobal || (first === 0x2001 && (second < 0x200 || second === 0xdb8))
}

/** For a host as `URL` writes it. */
export const isIpAddress = (hostname: string): boolean => hostname.startsWith('[') || IPV4.test(hostname)

/** Whether a host, as `URL` writes it or as a listener takes it, is this machine. */
export const isLoopback = (hostname: string): boolean => /^(localhost|127(\.\d+){3}|::1|\[::1\])$/.test(hostname)

/** @throws `net/private-address` if any of a host's addresses is private. */
export function requirePublic(hostname: string, addresses: readonly string[]): void {
  if (!addresses.some(isPrivateAddress)) return
  throw new RingsumError('net/private-address', `${hostname} has a private address, so it was not contacted.`)
}
