import * as z from 'zod'
import { isRingsumError, RingsumError } from '../../../errors/index.js'
import { kindsBy, name, oneOf } from '../../../internal/node/host/config-fields.js'
import { readNamedFile } from '../../../internal/node/host/files.js'
import { type Curve, secretKeyFromMnemonic } from '../../../keys/index.js'
import { holdSecret } from '../../../keys/node/index.js'
import { type FeedChain, feedAddressOf, type KmsKey } from '../../index.js'
import { deviceKey, deviceKeySource } from '../formats/device-keys.js'
import type { KeySource, Opening } from '../settings.js'
import { requireVariable } from '../variables.js'
import { chainType, checkSigner, signerFields } from './settings.js'

// The entries of fkms's local_signer_configs, and the keys that they lead to.

const CHAIN_BY_COIN: Readonly<Record<number, FeedChain>> = {
  74: 'icon',
  144: 'xrpl',
  148: 'soroban',
  529: 'secret',
  539: 'flow',
}

const variable = z.string().regex(/^[A-Za-z_]\w{0,62}$/, "must be a variable's name, and not its value")
const encoding = oneOf('hex', 'base64').default('hex')
const step = z
  .string()
  .refine((text) => /^\d+$/.test(text) && Number(text) < 2 ** 31, 'must be a whole number below 2^31')
  .transform(Number)

/** As in our file, where a key also names its id and its purpose. */
const device = z.preprocess((given) => ({ ...(given as object), id: 'device', purpose: 'feed' }), deviceKey)

const kind = <Type extends string, Shape extends z.ZodRawShape>(type: Type, shape: Shape) =>
  z.strictObject({
    type: z.literal(type),
    id: name.optional(),
    chain_type: chainType.optional(),
    ...signerFields,
    ...shape,
  })

export const signerEntry = kindsBy(
  'type',
  z.discriminatedUnion(
    'type',
    [
      kind('private_key', { env_variable: variable.optional(), private_key: z.string().optional(), encoding }).refine(
        (given) => !given.env_variable !== !given.private_key,
        'needs one of env_variable and private_key',
      ),
      kind('mnemonic', { env_variable: variable, coin_type: step, account: step.default(0), index: step.default(0) }),
      kind('env', { env_variable: variable, encoding }),
      kind('file', { path: name, encoding }),
      kind('device', { device }),
    ],
    'must be private_key, mnemonic, env, file or device',
  ),
)
  // The first releases knew only EVM, and fkms's own example of a mnemonic still names no chain.
  .transform((given) => ({
    ...given,
    chain_type: given.chain_type ?? (('coin_type' in given && CHAIN_BY_COIN[given.coin_type]) || 'evm'),
  }))
  .superRefine(checkSigner)

type Entry = z.output<typeof signerEntry>
type PathOf = (path: string) => string

const curveOn = (chain: FeedChain): Curve => (chain === 'flow' ? 'p256' : chain === 'soroban' ? 'ed25519' : 'secp256k1')

function decodeKey(text: string, form: 'hex' | 'base64'): Uint8Array {
  const digits = { hex: /^(?:0x)?([0-9a-f]{64})$/i, base64: /^([A-Za-z0-9+/]{43})=?$/ }[form].exec(text.trim())?.[1]
  if (digits) return Buffer.from(digits, form)
  throw new RingsumError('key/invalid', `It must be 32 bytes in ${form}.`)
}

async function secretOf(entry: Exclude<Entry, { type: 'device' }>, pathOf: PathOf): Promise<Uint8Array> {
  if (entry.type === 'file') return decodeKey(await readNamedFile(pathOf(entry.path), 'the key'), entry.encoding)
  const text = entry.env_variable
    ? requireVariable(entry.env_variable, 'the key, or put it in .env')
    : (entry as { private_key: string }).private_key
  if (entry.type !== 'mnemonic') return decodeKey(text, entry.encoding)
  const { chain_type, coin_type, account, index } = entry
  // Flow takes the secp256k1 scalar as its P-256 key, as fkms does.
  if (chain_type !== 'soroban')
    return secretKeyFromMnemonic(text, { path: `m/44'/${coin_type}'/${account}'/0/${index}` })
  return secretKeyFromMnemonic(text, { path: `m/44'/${coin_type}'/${index}'`, curve: 'ed25519' })
}

async function open(entry: Entry & { key: string }, pathOf: PathOf, opening: Opening): Promise<readonly KmsKey[]> {
  const id = entry.key
  if (entry.type === 'device') return deviceKeySource({ ...entry.device, id }, pathOf)(opening)
  try {
    const signer = holdSecret({ curve: curveOn(entry.chain_type), secretKey: await secretOf(entry, pathOf) })
    return [{ id, purpose: 'feed', signer: opening.own(signer) }]
  } catch (error) {
    if (!isRingsumError(error)) throw error
    const source = 'env_variable' in entry && entry.env_variable ? `, in ${entry.env_variable}` : ''
    throw new RingsumError(error.code, `The key "${id}"${source}: ${error.message}`)
  }
}

export const keySourceOf =
  (entry: Entry & { key: string }, pathOf: PathOf): KeySource =>
  async (opening) => {
    const chain = entry.chain_type
    const keys = await open(entry, pathOf, opening)
    return keys.map((key) => ({ ...key, labels: { chain, account: feedAddressOf({ ...entry, chain }, key.signer) } }))
  }
