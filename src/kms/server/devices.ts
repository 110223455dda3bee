import { openAwsKmsSigner } from '../../keys/aws/index.js'
import { type DeviceSigner, type FortanixOptions, openFortanixSigner } from '../../keys/index.js'
import { openLedgerSigner } from '../../keys/ledger/index.js'
import { openPkcs11Signer, type Pkcs11Options } from '../../keys/pkcs11/index.js'

export type Device =
  | { provider: 'aws-kms'; keyId: string; region?: string; endpoint?: string }
  | ({ provider: 'pkcs11' } & Pkcs11Options)
  | ({ provider: 'fortanix' } & FortanixOptions)
  | { provider: 'ledger'; path?: string }

export function openDevice(device: Device): Promise<DeviceSigner> {
  switch (device.provider) {
    case 'aws-kms':
      return openAwsKmsSigner({ keyId: device.keyId, client: { region: device.region, endpoint: device.endpoint } })
    case 'pkcs11':
      return openPkcs11Signer(device)
    case 'fortanix':
      return openFortanixSigner(device)
    case 'ledger':
      return openLedgerSigner(device)
  }
}
