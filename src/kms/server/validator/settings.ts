import type { Address } from '../../../internal/node/host/config-fields.js'
import type { ConsensusCurve, SignStateFormat, ValidatorRules } from '../../../privval/index.js'
import type { ConsensusNode, ConsensusServiceOptions, KeyPattern } from '../../node/index.js'

import type { StateHook } from './state-hook.js'

export interface NodeSettings extends Omit<ConsensusNode, 'identity'> {
  /** Who the signer is to this node. Default: a new identity at each start. */
  identityFile?: string
}

export interface ChainSettings extends ValidatorRules {
  chainId: string
  /** Default: by pattern. */
  key?: string
  nodes: readonly NodeSettings[]
  /** Default: a file in the data directory. */
  stateFile?: string
  stateHook?: StateHook
}

/** What the `validator` command, tmkms's and Saga's files, and the `cosmos` section of ours are read into. */
export interface CosmosSettings extends Pick<ConsensusServiceOptions, 'auditVotes' | 'firstState'> {
  chains: readonly ChainSettings[]
  keyPatterns?: readonly KeyPattern[]
  /** That of a state file that a command makes. Default: CometBFT's. */
  stateFormat?: SignStateFormat
  /** Consensus keys in a node's or tmkms's files. `curve` is for a file that does not show its type. */
  keyFiles: readonly { id: string; path: string; curve?: ConsensusCurve }[]
  /** Saga's methods. They are served on the main port, and on `restPort`. */
  api?: { descriptorSets: readonly string[]; restPort?: Address }
  /** For /health and /metrics. */
  admin?: Address
}
