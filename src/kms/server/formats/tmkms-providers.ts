import * as z from 'zod'
import { name, oneOf } from '../../../internal/node/host/config-fields.js'
import type { KeySource } from '../settings.js'
import * as devices from '../validator/devices.js'
import { chainId, localPath } from '../validator/fields.js'

const chain_ids = z.array(chainId)
const keyType = oneOf('consensus', 'account').default('consensus')
const listOf = <T extends z.ZodType>(entry: T) => z.array(entry).default([])

/** A key of any provider. It is in a file, or else `open` reaches it. */
export interface ProvidedKey {
  chainIds: readonly string[]
  isConsensus: boolean
  path?: string
  open?(id: string): KeySource
}

const provided = (
  key: { chain_ids: string[]; type?: string },
  how: Pick<ProvidedKey, 'path' | 'open'>,
): ProvidedKey => ({
  chainIds: key.chain_ids,
  isConsensus: key.type !== 'account',
  ...how,
})

/** tmkms's `[providers]`, as one list of keys. */
export const providers = z
  .strictObject({
    // The file itself shows its `key_format`.
    softsign: listOf(z.strictObject({ chain_ids, key_type: keyType, key_format: name.optional(), path: localPath })),
    ledgertm: listOf(z.strictObject({ chain_ids })),
    yubihsm: listOf(
      z.strictObject({
        ...devices.yubiHsmFields,
        keys: listOf(z.strictObject({ chain_ids, type: keyType, key: devices.objectId })),
      }),
    ),
    fortanixdsm: listOf(
      z.strictObject({
        ...devices.fortanixFields,
        signing_keys: listOf(
          z
            .strictObject({ chain_ids, type: keyType, ...devices.fortanixKeyFields })
            .refine(...devices.namesFortanixKey),
        ),
      }),
    ),
  })
  .prefault({})

export const keysOf = ({ softsign, ledgertm, yubihsm, fortanixdsm }: z.output<typeof providers>): ProvidedKey[] => [
  ...softsign.map(({ chain_ids, key_type: type, path }) => provided({ chain_ids, type }, { path })),
  ...ledgertm.map((key) => provided(key, { open: devices.ledgerKey })),
  ...yubihsm.flatMap((hsm) =>
    hsm.keys.map((key) => provided(key, { open: (id) => devices.yubiHsmKey(id, hsm, key.key) })),
  ),
  ...fortanixdsm.flatMap((dsm) =>
    dsm.signing_keys.map((key) => provided(key, { open: (id) => devices.fortanixKey(id, { ...dsm, ...key }) })),
  ),
]
