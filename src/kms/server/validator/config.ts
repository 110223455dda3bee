import type { Address } from '../../../internal/node/host/config-fields.js'
import type { ConsensusCurve, ValidatorRules } from '../../../privval/index.js'
import type { SignerConfig } from '../settings.js'
import { withCosmos } from './feature.js'
import * as fields from './fields.js'

/** One validator, with a node's own key and state files. */
export interface ValidatorFiles extends ValidatorRules {
  chainId: string
  /** Each is a node's `priv_validator_laddr`. */
  nodes: readonly string[]
  /** This is `priv_validator_key.json`, or a key of tmkms's softsign. */
  keyFile: string
  /** This is the type of a key whose file does not show it, as softsign's does not. Default: Ed25519. */
  keyType?: ConsensusCurve
  /** This is `priv_validator_state.json`, or tmkms's state file. */
  stateFile: string
  /** Nodes know the signer by this Ed25519 key. Default: a new one at each start. */
  identityFile?: string
  /** The signer serves `/health` and `/metrics` here. */
  admin?: Address
}

/**
 * Makes the config of a signer that signs one chain's votes, and so needs no file of its own.
 * @throws `argument/invalid`
 */
export function validatorConfig(files: ValidatorFiles): SignerConfig {
  const { chainId, keyFile, stateFile, identityFile, protocol, maxHeight, allowRawBytes, admin } = files
  fields.requireField('The chain id', fields.chainId, chainId)
  for (const node of files.nodes) fields.requireField("A node's address", fields.nodeAddress, node)
  const nodes = files.nodes.map((address) => ({ address, identityFile }))
  const chains = [{ chainId, key: chainId, nodes, stateFile, protocol, maxHeight, allowRawBytes }]
  return {
    ...withCosmos({ chains, keyFiles: [{ id: chainId, path: keyFile, curve: files.keyType }], admin }),
    dataDir: '.',
    keepsNoData: true,
  }
}
