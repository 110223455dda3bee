import { RingsumError } from '../../errors/index.js'
import { keyInNoisePeerId } from './noise-identity.js'

/** A Unix socket, or a TCP port with the id that whoever listens there must have. With `isNoise` that is libp2p's. */
export type PrivvalAddress = { path: string } | { host: string; port: number; peerId?: string; isNoise?: true }

/** Linux and macOS cut a longer path short. */
const MAX_PATH_BYTES = 103
const TCP = /^(?:tcp:\/\/)?(?:([0-9a-f]{40})@)?(?:\[([0-9a-f:.]+)\]|([\w.-]+)):(\d{1,5})\/?$/i

/**
 * Reads `tcp://host:port`, `tcp://peerid@host:port`, `noise://peerid@host:port` or `unix:///path`. `tcp://` may be
 * left out.
 * @throws `privval/bad-address`
 */
export function parsePrivvalAddress(address: string): PrivvalAddress {
  const bad = (advice: string): RingsumError =>
    new RingsumError('privval/bad-address', `${JSON.stringify(address)} is no address of a node. ${advice}`)
  const [, path] = /^unix:\/\/(.+)$/.exec(address) ?? []
  if (path && Buffer.byteLength(path) > MAX_PATH_BYTES)
    throw bad(`A socket's path has at most ${MAX_PATH_BYTES} bytes.`)
  if (path) return { path }
  const [noise = '', noiseId = ''] = /^noise:\/\/(?:(\w+)@)?/.exec(address) ?? []
  if (noise && !keyInNoisePeerId(noiseId))
    throw bad("Write noise://<id>@host:port, with the id that the node's `show-node-id --libp2p` prints.")
  const [, peerId, ipv6, host = ipv6, port] = TCP.exec(address.slice(noise.length)) ?? []
  if (!host || Number(port) > 65535) throw bad('Write tcp://host:port, noise://<id>@host:port or unix:///path.')
  if (noise) return { host, port: Number(port), peerId: noiseId, isNoise: true }
  return { host, port: Number(port), peerId: peerId?.toLowerCase() }
}
