import type { ConsensusCurve } from './types.js'

/** For each type of key: its field in the message `PublicKey`, and its name in a key file, where `*` is Priv or Pub. */
export const KEY_TYPES = {
  ed25519: { field: 'ed25519', name: 'tendermint/*KeyEd25519' },
  secp256k1: { field: 'secp256k1', name: 'tendermint/*KeySecp256k1' },
  secp256k1eth: { field: 'secp256k1eth', name: 'tendermint/*KeySecp256k1eth' },
  bls12_381: { field: 'bls12381', name: 'cometbft/*KeyBls12_381' },
  ml_dsa_65: { field: 'mldsa65', name: 'cometbft/*KeyMlDsa65' },
} as const satisfies Record<ConsensusCurve, object>

/** Every {@link ConsensusCurve}. */
export const CONSENSUS_CURVES = /* @__PURE__ */ Object.keys(KEY_TYPES) as [ConsensusCurve, ...ConsensusCurve[]]

export const isConsensusCurve = (name: string): name is ConsensusCurve => Object.hasOwn(KEY_TYPES, name)
