import * as z from 'zod'
import { checkTlsIdentity, type TlsIdentity } from '../../../net/node/tls.js'
import { name } from './config-fields.js'
import { expandHome, readNamedFile, readTextFile } from './files.js'

/** The PEM files of a listener's certificate and key, and of the authority that signs its clients' certificates. */
export interface TlsFiles {
  certFile: string
  keyFile: string
  clientCaFile?: string
}

export const tlsFiles = z
  .strictObject({ cert_file: name, key_file: name })
  .transform(
    ({ cert_file, key_file }): TlsFiles => ({ certFile: expandHome(cert_file), keyFile: expandHome(key_file) }),
  )

export async function readTlsFiles({ certFile, keyFile, clientCaFile }: TlsFiles): Promise<TlsIdentity> {
  const identity = {
    cert: await readNamedFile(certFile, 'the TLS certificate'),
    // The key's path is left out, since someone may have put the key itself there.
    key: await readTextFile(keyFile, { name: "the TLS key's file" }),
    ...(clientCaFile && { clientCa: await readNamedFile(clientCaFile, "the clients' authority") }),
  }
  checkTlsIdentity(identity)
  return identity
}
