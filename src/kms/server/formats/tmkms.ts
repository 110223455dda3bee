import * as z from 'zod'
import { RingsumError } from '../../../errors/index.js'
import { distinctBy, flag, hostAndPort, wholeNumber } from '../../../internal/node/host/config-fields.js'
import { loadToml } from '../../../internal/node/host/config-file.js'
import type { ConfigFormat } from '../settings.js'
import { withCosmos } from '../validator/feature.js'
import { chainId, height, localPath, nodeAddress } from '../validator/fields.js'
import type { ChainSettings } from '../validator/settings.js'
import { keysOf, type ProvidedKey, providers } from './tmkms-providers.js'

const seconds = wholeNumber.refine(Boolean, 'must be at least 1')

const chain = z.strictObject({
  id: chainId,
  // It only says how tmkms prints the key.
  key_format: z.unknown().optional(),
  // tmkms's default is false, which halts a node on the day that its chain turns extensions on. Ours goes by the key.
  sign_extensions: flag.optional(),
  state_file: localPath.optional(),
  state_hook: z
    .strictObject({
      cmd: z.tuple([localPath], z.string()),
      timeout_secs: seconds.default(1),
      fail_closed: flag.default(false),
    })
    .optional(),
})

const validator = z.strictObject({
  chain_id: chainId,
  addr: nodeAddress,
  secret_key: localPath.optional(),
  reconnect: flag.default(true),
  timeout: seconds.optional(),
  max_height: height.optional(),
  protocol_version: z
    .string()
    .regex(
      /^(legacy|v0\.3[4-9]|v0\.40|v1(\.\d+)*)$/,
      'must be legacy, or v0.34 or later: Tendermint 0.33 is not supported',
    )
    .optional(),
})

const schema = z.strictObject({
  chain: z.array(chain).max(1000).superRefine(distinctBy('id')),
  validator: z.array(validator).min(1, 'must list a node'),
  providers,
  listen_admin: hostAndPort.optional(),
})

function chainOf(given: z.output<typeof chain>, nodes: z.output<typeof validator>[], key: string): ChainSettings {
  const { id, state_hook: hook } = given
  return {
    chainId: id,
    key,
    stateFile: given.state_file ?? `${id}_priv_validator_state.json`,
    stateHook: hook && { command: hook.cmd, timeoutMs: hook.timeout_secs * 1000, failClosed: hook.fail_closed },
    signExtensions: given.sign_extensions,
    allowRawBytes: 'prefixed',
    protocol: nodes[0]?.protocol_version === 'legacy' ? 'amino' : 'protobuf',
    maxHeight: nodes.flatMap(({ max_height }) => max_height ?? []).sort((a, b) => Number(a - b))[0],
    nodes: nodes.map(({ addr, secret_key, reconnect, timeout }) => ({
      address: addr,
      identityFile: addr.startsWith('unix:') ? undefined : secret_key,
      reconnect,
      timeoutMs: timeout && timeout * 1000,
    })),
  }
}

/** A chain with no Ed25519 key votes with its secp256k1 "account" key, which is how BandChain's validators run. */
function votersOf(chainId: string, all: readonly ProvidedKey[]): ProvidedKey[] {
  const keys = all.filter(({ chainIds }) => chainIds.includes(chainId))
  return keys.some(({ isConsensus }) => isConsensus) ? keys.filter(({ isConsensus }) => isConsensus) : keys
}

/** As in tmkms, paths are relative to where the signer is started. A key's id is the first of its chains. */
export const tmkmsFormat: ConfigFormat = {
  name: 'tmkms',
  matches: ({ syntax, top }) => syntax === 'toml' && !('version' in top) && ('validator' in top || 'chain' in top),
  async load(file) {
    const { config, warnings } = await loadToml(file, schema)
    const all = keysOf(config.providers)
    const served = [...new Set(config.validator.map(({ chain_id }) => chain_id))]
    const keys = all.flatMap((key) => {
      const chainIds = key.chainIds.filter((id) => served.includes(id) && votersOf(id, all).includes(key))
      return chainIds[0] ? { ...key, chainIds, id: chainIds[0] } : []
    })
    if (all.some((key) => !key.isConsensus && !served.some((id) => votersOf(id, all).includes(key))))
      warnings.push(`${file}: account keys that sign no votes are not loaded`)

    const chains = served.map((id) => {
      const invalid = (problem: string): RingsumError =>
        new RingsumError('config/invalid', `${file}: the chain ${id} ${problem}`)
      const given = config.chain.find((chain) => chain.id === id)
      const nodes = config.validator.filter(({ chain_id }) => chain_id === id)
      const [key, second] = keys.filter(({ chainIds }) => chainIds.includes(id))
      if (!given) throw invalid('has a [[validator]] and no [[chain]]')
      if (!key || second) throw invalid(`has ${second ? 'more than one' : 'no'} consensus key among the providers`)
      if (new Set(nodes.map((node) => node.protocol_version === 'legacy')).size > 1)
        throw invalid('has nodes of both the legacy protocol and a later one')
      return chainOf(given, nodes, key.id)
    })
    const keyFiles = keys.flatMap(({ id, path, isConsensus }) =>
      path ? { id, path, curve: isConsensus ? undefined : ('secp256k1' as const) } : [],
    )
    const parts = withCosmos({ chains, keyFiles, stateFormat: 'tmkms', admin: config.listen_admin })
    const onDevices = keys.flatMap(({ id, open }) => open?.(id) ?? [])
    return { config: { ...parts, keys: [...parts.keys, ...onDevices], dataDir: '.', keepsNoData: true }, warnings }
  },
}
