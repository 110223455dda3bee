import * as z from 'zod'
import {
  distinctBy,
  field,
  flag,
  hostAndPort,
  name,
  oneOf,
  oneOrMore,
} from '../../../internal/node/host/config-fields.js'
import { CONSENSUS_CURVES } from '../../../privval/index.js'
import { withCosmos } from '../validator/feature.js'
import { chainId, chainIdPattern, height, nodeAddress } from '../validator/fields.js'

const keyFields = { key: name.optional(), key_file: name.optional(), key_type: oneOf(...CONSENSUS_CURVES).optional() }

const rawBytes = field('true, false or prefixed', (text) => (text === 'prefixed' ? text : flag.safeParse(text).data))

const chain = z.strictObject({
  chain_id: chainId,
  nodes: oneOrMore(nodeAddress, 16),
  ...keyFields,
  state_file: name.optional(),
  identity_file: name.optional(),
  max_height: height.optional(),
  protocol: oneOf('protobuf', 'amino').optional(),
  sign_extensions: flag.optional(),
  allow_raw_bytes: rawBytes.optional(),
})

const pattern = z
  .strictObject({ chain_id_pattern: chainIdPattern, ...keyFields })
  .refine(({ key, key_file }) => key ?? key_file, 'needs key or key_file')

/** The section `cosmos` of our file. Beside a `key_file`, `key` is the id that the file's key gets. */
export const cosmosSection = z
  .strictObject({
    chains: z.array(chain).max(1000).superRefine(distinctBy('chain_id')).default([]),
    consensus_keys: z.array(pattern).max(1000).default([]),
    descriptor_sets: z.array(name).default([]),
    audit_votes: flag.optional(),
    listen_admin: hostAndPort.optional(),
  })
  .transform((given, context) => {
    const patterns = given.consensus_keys.map((entry, i) => ({ ...entry, key: entry.key ?? `consensus-${i + 1}` }))
    const chains = given.chains.map((entry) => ({ ...entry, key: entry.key ?? (entry.key_file && entry.chain_id) }))
    for (const [i, { key, chain_id }] of chains.entries()) {
      if (key || patterns.some(({ chain_id_pattern }) => chain_id_pattern.test(chain_id))) continue
      context.addIssue({
        code: 'custom',
        path: ['chains', i],
        message: 'needs key, key_file or a match in consensus_keys',
      })
    }
    return (pathOf: (path: string) => string) =>
      withCosmos({
        chains: chains.map((one) => ({
          chainId: one.chain_id,
          key: one.key,
          nodes: one.nodes.map((address) => ({
            address,
            identityFile: one.identity_file && pathOf(one.identity_file),
          })),
          stateFile: one.state_file && pathOf(one.state_file),
          maxHeight: one.max_height,
          protocol: one.protocol,
          signExtensions: one.sign_extensions,
          allowRawBytes: one.allow_raw_bytes,
        })),
        keyPatterns: patterns.map(({ chain_id_pattern, key }) => ({ pattern: chain_id_pattern, key })),
        keyFiles: [...chains, ...patterns].flatMap(({ key, key_file, key_type }) =>
          key && key_file ? { id: key, path: pathOf(key_file), curve: key_type } : [],
        ),
        api: { descriptorSets: given.descriptor_sets.map(pathOf) },
        auditVotes: given.audit_votes,
        admin: given.listen_admin,
      })
  })
