import * as tls from 'node:tls'
import { RingsumError } from '../../errors/index.js'

const HANDSHAKE_TIMEOUT_MS = 30_000

/** A certificate chain and its key, both in PEM. */
export interface TlsIdentity {
  cert: string
  key: string
  /** Authorities in PEM. With it, a client must show a certificate that one of them issued. */
  clientCa?: string
}

/**
 * Checks a certificate and its key.
 * @throws `net/invalid-tls` unless the two can be read, and belong together.
 */
export function checkTlsIdentity({ cert, key, clientCa }: TlsIdentity): void {
  if (clientCa?.includes('-----BEGIN CERTIFICATE-----') === false)
    throw new RingsumError('net/invalid-tls', "The clients' authority is not a certificate in PEM.")
  let reason = 'one is empty'
  try {
    if (cert && key && tls.createSecureContext({ cert, key })) return
  } catch (error) {
    reason = `${(error as NodeJS.ErrnoException).code}`
  }
  throw new RingsumError('net/invalid-tls', `The TLS certificate and key are not a pair in PEM (${reason}).`)
}

/** A server that never listens: it is handed connections, and hands them back decrypted. */
export function createTlsTerminator(
  identity: TlsIdentity,
  route: (socket: tls.TLSSocket, isHttp2: boolean) => void,
): tls.Server {
  checkTlsIdentity(identity)
  const { cert, key, clientCa } = identity
  const clients = clientCa === undefined ? {} : { ca: [clientCa], requestCert: true, rejectUnauthorized: true }
  return tls
    .createServer(
      { cert, key, ...clients, ALPNProtocols: ['h2', 'http/1.1'], handshakeTimeout: HANDSHAKE_TIMEOUT_MS },
      (socket) => route(socket, socket.alpnProtocol === 'h2'),
    )
    .on('tlsClientError', (_, socket) => socket.destroy())
}
