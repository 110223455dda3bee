import { RingsumError } from '../../errors/index.js'

/** A Unix socket, or a TCP port with the id that whoever listens there must have. */
export type PrivvalAddress = { path: string } | { host: string; port: number; peerId?: string }

/** Linux and macOS cut a longer path short. */
const MAX_PATH_BYTES = 103
const TCP = /^(?:tcp:\/\/)?(?:([0-9a-f]{40})@)?(?:\[([0-9a-f:.]+)\]|([\w.-]+)):(\d{1,5})\/?$/i

/**
 * Reads `tcp://host:port`, `tcp://peerid@host:port` or `unix:///path`. `tcp://` may be left out.
 * @throws `privval/bad-address`
 */
export function parsePrivvalAddress(address: string): PrivvalAddress {
  const bad = (advice: string): RingsumError =>
    new RingsumError('privval/bad-address', `${JSON.stringify(address)} is no address of a node. ${advice}`)
  const [, path] = /^unix:\/\/(.+)$/.exec(address) ?? []
  if (path && Buffer.byteLength(path) > MAX_PATH_BYTES)
    throw bad(`A socket's path has at most ${MAX_PATH_BYTES} bytes.`)
  if (path) return { path }
  const [, peerId, ipv6, host = ipv6, port] = TCP.exec(address) ?? []
  if (!host || Number(port) > 65535) throw bad('Write tcp://host:port or unix:///path.')
  return { host, port: Number(port), peerId: peerId?.toLowerCase() }
}
