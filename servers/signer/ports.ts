import type { Logger } from 'ringsum'
import { RingsumError } from 'ringsum/errors'
import { createSignerHandler, type SignerHandlerOptions } from 'ringsum/kms/node'
import { isLoopback } from 'ringsum/net'
import { type Listener, listen, type TlsIdentity } from 'ringsum/net/node'
import { readTlsFiles } from '../shared/tls-files.js'
import type { Port } from './settings.js'

const isLocal = ({ address }: Port): boolean => 'path' in address || isLoopback(address.host)

export const readTls = async ({ tls }: Port): Promise<TlsIdentity | undefined> => tls && readTlsFiles(tls)

/** @throws `config/unauthenticated` for a port that would let strangers sign. */
export function requireGuarded(port: Port, isGuarded: boolean): void {
  if (isGuarded || isLocal(port) || port.tls?.clientCaFile) return
  throw new RingsumError(
    'config/unauthenticated',
    'With no callers, whoever reaches the signer can use its keys, so it listens on loopback only. ' +
      'Add callers to the config, or pass --allow-unauthenticated.',
  )
}

export async function openPort(
  port: Port,
  options: SignerHandlerOptions & { logger: Logger; allowUnauthenticated: boolean },
): Promise<Listener> {
  const { kms, logger, allowUnauthenticated } = options
  requireGuarded(port, kms.authenticates || allowUnauthenticated)
  const { address, maxConnections, allowedOrigins, allowedHosts = isLocal(port) ? [] : ['*'] } = port
  const handler = createSignerHandler({ ...options, allowedOrigins, allowedHosts })
  const listener = await listen({ ...address, maxConnections, tls: await readTls(port), handler })
  if (!isLocal(port) && !port.tls) logger.warn({ url: listener.url }, 'this port is open to the network without TLS')
  return listener
}
