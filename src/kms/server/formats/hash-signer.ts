import { homedir } from 'node:os'
import { join } from 'node:path'
import * as z from 'zod'
import { publicKeyOf } from '../../../curve/index.js'
import { RingsumError } from '../../../errors/index.js'
import { evmAddressOf } from '../../../evm/index.js'
import { evmAddress, name, wholeNumber } from '../../../internal/node/host/config-fields.js'
import type { LoadedConfig } from '../../../internal/node/host/config-file.js'
import { secretKeyFromMnemonic } from '../../../keys/index.js'
import { holdSecret } from '../../../keys/node/index.js'
import { hashSignerApi } from '../../index.js'
import type { SignerConfig } from '../settings.js'
import { portNumber } from './own.js'

const KEY_ID = 'mnemonic'
const required = z.string('is required')

const schema = z.object({
  MNEMONIC: required,
  AUTHORIZED_ADDRESSES: required
    .transform((list) => [
      ...new Set(
        list
          .toLowerCase()
          .split(/[\s,]+/)
          .filter(Boolean),
      ),
    ])
    .pipe(z.array(evmAddress).min(1, 'must list an address')),
  APP_HOST: name.default('127.0.0.1'),
  APP_PORT: portNumber.default(8080),
  TIMESTAMP_WINDOW: wholeNumber.optional(),
  NONCE_TTL: wholeNumber.optional(),
})

/** The authenticated hash signer, from its environment variables alone. An empty one counts as unset. */
export function hashSignerFromEnvironment(): LoadedConfig<SignerConfig> {
  const { data, error } = schema.safeParse(Object.fromEntries(Object.entries(process.env).filter(([, value]) => value)))
  if (!data)
    throw new RingsumError(
      'config/invalid',
      error.issues.map(({ path, message }) => `${String(path[0])} ${message}`).join('\n'),
    )

  const derive = (): Uint8Array => secretKeyFromMnemonic(data.MNEMONIC, { path: "m/44'/60'/0'/0/0" })
  const secretKey = derive()
  const address = evmAddressOf(publicKeyOf(secretKey))
  secretKey.fill(0)
  const permissions = [{ keys: [KEY_ID], operations: ['raw.sign'] }]
  const config: SignerConfig = {
    port: { address: { host: data.APP_HOST, port: data.APP_PORT } },
    // By the key, so that used nonces are found again from any folder and on any port.
    dataDir: join(homedir(), '.ringsum', 'signer', address),
    keys: [
      async ({ own }) => [
        { id: KEY_ID, purpose: 'raw', signer: own(holdSecret({ curve: 'secp256k1', secretKey: derive() })) },
      ],
    ],
    features: [({ kms }) => hashSignerApi(kms, { keyId: KEY_ID })],
    rules: async () => ({
      callers: data.AUTHORIZED_ADDRESSES.map((address) => ({ id: address, address, permissions })),
      signedRequests: { timestampWindowSeconds: data.TIMESTAMP_WINDOW, nonceTtlSeconds: data.NONCE_TTL },
    }),
  }
  return { config, warnings: [] }
}
