import { type DeviceSigner, type FortanixOptions, openFortanixSigner } from 'ringsum/keys'
import { openAwsKmsSigner } from 'ringsum/keys/aws'
import { openLedgerSigner } from 'ringsum/keys/ledger'
import { openPkcs11Signer, type Pkcs11Options } from 'ringsum/keys/pkcs11'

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
