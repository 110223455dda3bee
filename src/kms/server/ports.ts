import { RingsumError } from '../../errors/index.js'
import type { Logger } from '../../internal/environment.js'
import { readTlsFiles } from '../../internal/node/host/tls-files.js'
import { isLoopback } from '../../net/index.js'
import { type Listener, listen, type TlsIdentity } from '../../net/node/index.js'
import { createSignerHandler, type SignerHandlerOptions } from '../node/index.js'
import type { SignerPort } from './settings.js'

const isLocal = ({ address }: SignerPort): boolean => 'path' in address || isLoopback(address.host)

export const readTls = async ({ tls }: SignerPort): Promise<TlsIdentity | undefined> => tls && readTlsFiles(tls)

/** @throws `config/unauthenticated` for a port that would let strangers sign. */
export function requireGuarded(port: SignerPort, isGuarded: boolean): void {
  if (isGuarded || isLocal(port) || port.tls?.clientCaFile) return
  throw new RingsumError(
    'config/unauthenticated',
    'With no callers, whoever reaches the signer can use its keys, so it listens on loopback only. ' +
      'Add callers to the config, or pass --allow-unauthenticated.',
  )
}

export async function openPort(
  port: SignerPort,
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
