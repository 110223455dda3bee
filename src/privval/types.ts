/** `protobuf` serves Tendermint 0.34, CometBFT up to 1.0, and Ostracon. `amino` serves Tendermint 0.31. */
export type PrivvalProtocol = 'protobuf' | 'amino'

/** A time with nanoseconds, which a `Date` would lose. */
export interface ConsensusTime {
  seconds: bigint
  nanos: number
}

/** Names a block, by its hash and that of its parts. */
export interface BlockId {
  hash: Uint8Array
  partSetHeader: { total: number; hash: Uint8Array }
}

/** A prevote or a precommit, as a node asks to have it signed. */
export interface Vote {
  type: 'prevote' | 'precommit'
  height: bigint
  round: number
  /** Left out in a vote for nil. */
  blockId?: BlockId
  timestamp: ConsensusTime
  /** The application's data, on a precommit for a block. */
  extension?: Uint8Array
  /** These two are not signed. A reply repeats them. */
  validatorAddress?: Uint8Array
  validatorIndex?: number
}

/** A proposed block, as a node asks to have it signed. */
export interface Proposal {
  height: bigint
  round: number
  /** The round of the proof of lock, or -1 for none. */
  polRound: number
  blockId?: BlockId
  timestamp: ConsensusTime
}

/** What a validator gives for a vote or a proposal. */
export interface ConsensusSignature {
  signature: Uint8Array
  /** The time that was signed. When a request is repeated, it is the first request's. */
  timestamp: ConsensusTime
  /** Only for a precommit for a block. */
  extensionSignature?: Uint8Array
}

/** The types of consensus keys, by CometBFT's names for them. */
export type ConsensusCurve = 'ed25519' | 'secp256k1' | 'secp256k1eth' | 'bls12_381' | 'ml_dsa_65'

/** A validator's public key. */
export interface ConsensusPublicKey {
  curve: ConsensusCurve
  publicKey: Uint8Array
}

/** CometBFT 1.0 sends `bytes` alone. Celestia adds a `uniqueId`, and what is signed then names it and the chain. */
export interface RawBytes {
  bytes: Uint8Array
  uniqueId?: string
}

/** Signs for one validator of one chain, with a key that is here or across a connection. A refusal is a rejection. */
export interface Validator {
  readonly chainId: string
  getPublicKey(): Promise<ConsensusPublicKey>
  signVote(vote: Vote, options?: { skipExtension?: boolean }): Promise<ConsensusSignature>
  signProposal(proposal: Proposal): Promise<ConsensusSignature>
  /** Ostracon's proof, of 80 bytes. */
  proveVrf(message: Uint8Array): Promise<Uint8Array>
  signRawBytes(raw: RawBytes): Promise<Uint8Array>
}

/** What a node asks. `chainId` is left out where the protocol has none. */
export type PrivvalRequest = { chainId?: string } & (
  | { kind: 'ping' }
  | { kind: 'publicKey' }
  | { kind: 'vote'; vote: Vote; skipExtension?: boolean }
  | { kind: 'proposal'; proposal: Proposal }
  | { kind: 'vrf'; message: Uint8Array }
  | ({ kind: 'rawBytes' } & RawBytes)
)

/** What a signer answers, with the `kind` of the request. */
export type PrivvalResponse =
  | { kind: 'ping' }
  | ({ kind: 'publicKey' } & ConsensusPublicKey)
  | ({ kind: 'vote' } & ConsensusSignature)
  | ({ kind: 'proposal' } & ConsensusSignature)
  | { kind: 'vrf'; proof: Uint8Array }
  | { kind: 'rawBytes'; signature: Uint8Array }

/** Answers a node. The message of a `RingsumError` that it throws goes to the node as a refusal. */
export type PrivvalHandler = (request: PrivvalRequest) => Promise<PrivvalResponse>
