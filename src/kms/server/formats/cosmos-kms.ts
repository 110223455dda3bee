import { dirname, resolve } from 'node:path'
import * as z from 'zod'
import { RingsumError } from '../../../errors/index.js'
import { distinctBy, flag, hostAndPort, name, oneOf, url } from '../../../internal/node/host/config-fields.js'
import { loadYaml } from '../../../internal/node/host/config-file.js'
import { readNamedFile } from '../../../internal/node/host/files.js'
import type { ConsensusCurve } from '../../../privval/index.js'
import { type Device, openDevice } from '../devices.js'
import type { ConfigFormat, KeySource } from '../settings.js'
import { withCosmos } from '../validator/feature.js'
import { chainId, nodeAddress } from '../validator/fields.js'
import { requireVariable } from '../variables.js'

const optional = name.optional()
const isOneOf = (...values: unknown[]): boolean => values.filter((value) => value !== undefined).length === 1

// As in cosmos/kms, an entry may have the fields of another backend, and they do nothing.
const key = z
  .strictObject({
    chain_ids: z.array(chainId).min(1, 'must list a chain'),
    backend: oneOf('file', 'pkcs11', 'awskms').default('file'),
    algorithm: oneOf('ed25519', 'secp256k1', 'secp256k1eth', 'mldsa65').default('ed25519'),
    key_file: optional,
    key_id: optional,
    module: optional,
    token_label: optional,
    slot: z
      .string()
      .regex(/^\d{1,10}$/, 'must be a number')
      .transform(Number)
      .optional(),
    key_label: optional,
    pin: optional,
    pin_env: optional,
    pin_file: optional,
    region: optional,
    profile: optional,
    endpoint: url('https', 'http').optional(),
  })
  .superRefine((given, context) => {
    const { backend, key_id } = given
    const isPkcs11 = backend === 'pkcs11'
    const faults = [
      backend === 'file' && !given.key_file && 'needs key_file',
      backend === 'awskms' && !key_id && 'needs key_id',
      backend !== 'file' &&
        given.algorithm === 'mldsa65' &&
        'is an ML-DSA key on a device, and only one in a file works',
      isPkcs11 && !given.module && 'needs module',
      isPkcs11 && !isOneOf(given.token_label, given.slot) && 'needs either token_label or slot',
      isPkcs11 && !(key_id ? /^([0-9a-f]{2})+$/i.test(key_id) : given.key_label) && 'needs key_label, or key_id in hex',
      isPkcs11 && !isOneOf(given.pin, given.pin_env, given.pin_file) && 'needs one of pin, pin_env and pin_file',
    ]
    for (const message of faults) if (message) context.addIssue({ code: 'custom', message })
  })

const schema = z.strictObject({
  chains: z
    .array(z.strictObject({ id: chainId, state_file: optional }))
    .max(1000)
    .superRefine(distinctBy('id')),
  validators: z
    .array(z.strictObject({ chain_id: chainId, addr: nodeAddress, identity_key: name, reconnect: flag.default(true) }))
    .min(1, 'must list a node'),
  keys: z.array(key),
  grpc: z.unknown().optional(),
  listen_admin: hostAndPort.optional(),
})

type Key = z.output<typeof key> & { id: string }
type PathOf = (path: string) => string

const curveOf = ({ algorithm }: Key): ConsensusCurve => (algorithm === 'mldsa65' ? 'ml_dsa_65' : algorithm)

async function deviceOf(given: Key, pathOf: PathOf): Promise<Device> {
  const { key_id, pin_env, pin_file } = given
  if (given.backend === 'awskms') return { ...given, provider: 'aws-kms', keyId: key_id as string }
  const pin = pin_file ? (await readNamedFile(pathOf(pin_file), "the token's PIN")).trim() : given.pin
  return {
    provider: 'pkcs11',
    module: pathOf(given.module as string),
    pin: pin ?? requireVariable(pin_env as string, "the token's PIN"),
    token: given.token_label,
    slot: given.slot,
    label: given.key_label,
    id: key_id === undefined ? undefined : Buffer.from(key_id, 'hex'),
  }
}

const onDevice =
  (given: Key, pathOf: PathOf): KeySource =>
  async ({ own }) => {
    const [signer, curve] = [own(await openDevice(await deviceOf(given, pathOf))), curveOf(given)]
    // Ethereum's form differs only in what it hashes, so a device knows it as secp256k1.
    if (signer.curve === (curve === 'secp256k1eth' ? 'secp256k1' : curve))
      return [{ id: given.id, purpose: 'consensus', signer: { ...signer, curve } }]
    throw new RingsumError(
      'key/invalid',
      `The key of ${given.id} is on ${signer.curve}, and its algorithm says ${curve}.`,
    )
  }

/** The `kms.yaml` of cosmos/kms. Its folder is that program's home. A key's id is the first of its chains. */
export const cosmosKmsFormat: ConfigFormat = {
  name: 'cosmos/kms',
  matches: ({ syntax, top }) => syntax === 'yaml' && !('version' in top) && ('validators' in top || 'chains' in top),
  async load(file) {
    const { config, warnings } = await loadYaml(file, schema)
    if (config.grpc) warnings.push(`${file}: the grpc section is not served`)
    const pathOf: PathOf = (path) => resolve(dirname(file), path)
    const invalid = (id: string, problem: string): RingsumError =>
      new RingsumError('config/invalid', `${file}: the chain ${id} ${problem}`)
    const served = [...new Set(config.validators.map(({ chain_id }) => chain_id))]
    const keys = config.keys.flatMap((given) => {
      const id = given.chain_ids.find((one) => served.includes(one))
      return id ? { ...given, id } : []
    })
    const chains = served.map((id) => {
      const given = config.chains.find((chain) => chain.id === id)
      const [first, second] = keys.filter(({ chain_ids }) => chain_ids.includes(id))
      if (!given) throw invalid(id, 'is among the validators and not among the chains')
      if (!first || second) throw invalid(id, `has ${second ? 'more than one' : 'no'} key`)
      const nodes = config.validators
        .filter(({ chain_id }) => chain_id === id)
        .map(({ addr, identity_key, reconnect }) => ({ address: addr, identityFile: pathOf(identity_key), reconnect }))
      return { chainId: id, key: first.id, nodes, stateFile: pathOf(given.state_file ?? `state/${id}.json`) }
    })
    const keyFiles = keys.flatMap((one) =>
      one.backend === 'file' ? { id: one.id, path: pathOf(one.key_file as string), curve: curveOf(one) } : [],
    )
    const parts = withCosmos({ chains, keyFiles, admin: config.listen_admin })
    const onDevices = keys.flatMap((one) => (one.backend === 'file' ? [] : onDevice(one, pathOf)))
    return { config: { ...parts, keys: [...parts.keys, ...onDevices], dataDir: '.', keepsNoData: true }, warnings }
  },
}
