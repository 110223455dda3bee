import { openAwsKmsSigner } from '../../keys/aws/index.js'
import {
  type Curve,
  type FortanixOptions,
  openFortanixSigner,
  openVaultSigner,
  type Signer,
  secretKeyFromVault,
} from '../../keys/index.js'
import { openLedgerSigner } from '../../keys/ledger/index.js'
import { holdSecret } from '../../keys/node/index.js'
import { openPkcs11Signer, type Pkcs11Options } from '../../keys/pkcs11/index.js'

export type Device =
  | { provider: 'aws-kms'; keyId: string; region?: string; endpoint?: string; profile?: string }
  | ({ provider: 'pkcs11' } & Pkcs11Options)
  | ({ provider: 'fortanix' } & FortanixOptions)
  | { provider: 'ledger'; path?: string }
  | ({ provider: 'vault' } & Parameters<typeof openVaultSigner>[0])
  | ({ provider: 'vault-kv'; curve: Curve } & Parameters<typeof secretKeyFromVault>[0])

export type OpenKey = Signer & { close(): unknown }

export async function openDevice(device: Device): Promise<OpenKey> {
  switch (device.provider) {
    case 'aws-kms': {
      const { keyId, region, endpoint, profile } = device
      return openAwsKmsSigner({ keyId, client: { region, endpoint, profile } })
    }
    case 'pkcs11':
      return openPkcs11Signer(device)
    case 'fortanix':
      return openFortanixSigner(device)
    case 'ledger':
      return openLedgerSigner(device)
    case 'vault':
      return openVaultSigner(device)
    case 'vault-kv':
      return holdSecret({ curve: device.curve, secretKey: await secretKeyFromVault(device) })
  }
}
