// systemd's socket activation: the listening sockets are this process's descriptors from 3 on. They outlive the process,
// so a caller that connects during a restart waits, and is not refused.

import cluster from 'node:cluster'
import { lookup } from 'node:dns/promises'
import { readFileSync, readlinkSync } from 'node:fs'
import { Socket, SocketAddress } from 'node:net'
import { endianness } from 'node:os'
import type { Logger } from '../../internal/environment.js'

const FIRST_DESCRIPTOR = 3
/** A row of the kernel's table of TCP sockets whose state is 0A, which is listening. */
const LISTENING = /^ *\d+: (\w+):(\w+) \S+ 0A(?: +\S+){5} +(\d+)/gm
const EVERY_INTERFACE = ['0.0.0.0', '::']

interface Inherited {
  fd: number
  address: string
  port: number
}

function unlessMissing(read: () => string): string {
  try {
    return read()
  } catch {
    return ''
  }
}

function addressOf(hex: string): string {
  const bytes = Buffer.from(hex, 'hex')
  if (endianness() === 'LE') bytes.swap32()
  if (bytes.length === 4) return bytes.join('.')
  return new SocketAddress({ family: 'ipv6', address: bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:') }).address
}

/** Node cannot ask a descriptor for its address without taking it over, so this asks /proc. */
function inheritedSockets(): Inherited[] {
  const { LISTEN_PID, LISTEN_FDS } = process.env
  // A worker is given its primary's sockets, under the same numbers.
  if (Number(LISTEN_PID) !== (cluster.isWorker ? process.ppid : process.pid)) return []
  const links = Array.from({ length: Number(LISTEN_FDS) }, (_, i) =>
    unlessMissing(() => readlinkSync(`/proc/self/fd/${FIRST_DESCRIPTOR + i}`)),
  )
  const table = ['tcp', 'tcp6'].map((name) => unlessMissing(() => readFileSync(`/proc/self/net/${name}`, 'latin1')))
  return [...table.join('').matchAll(LISTENING)].flatMap(([, address = '', port = '', inode]) => {
    const i = links.indexOf(`socket:[${inode}]`)
    return i < 0 ? [] : { fd: FIRST_DESCRIPTOR + i, address: addressOf(address), port: Number.parseInt(port, 16) }
  })
}

async function inheritedAt(host: string, port: number): Promise<Inherited | undefined> {
  const onPort = inheritedSockets().filter((socket) => socket.port === port)
  if (onPort.length === 0) return undefined
  const wanted = EVERY_INTERFACE.includes(host)
    ? EVERY_INTERFACE
    : (await lookup(host, { all: true })).map(({ address }) => address)
  return onPort.find(({ address }) => wanted.includes(address))
}

/** The socket that this process was given for an address, to listen on. Closing that server closes our copy. */
export async function takeInherited(host: string, port: number): Promise<Socket | undefined> {
  const found = await inheritedAt(host, port)
  return found && new Socket({ fd: found.fd, readable: false, writable: false })
}

/** Explains a port that is in use because the socket unit and the config name different hosts. */
export const inheritedHostOf = (port: number): string | undefined =>
  inheritedSockets().find((socket) => socket.port === port)?.address

/** A caller of a socket that nobody accepts on is not refused, but waits for ever. */
export function warnOfUnusedSockets(used: readonly ({ port: number } | undefined)[], logger: Logger): void {
  for (const { address, port } of inheritedSockets()) {
    if (!used.some((one) => one?.port === port))
      logger.warn({ address, port }, 'systemd passed a socket that the config does not listen on; correct ListenStream')
  }
}
