import { requireBytes } from '../internal/bytes.js'
import { decodeGob, encodeGob, type GobRecord, type GobStruct, type GobType, malformed, minimalBytes } from './gob.js'
import { bitAt, emptyDigest, isEmpty, PATH_BITS, withBit } from './nodes.js'
import type { ClosestProof, MerkleProof } from './proofs.js'

/** Which of Go's two encodings. */
export interface ProofEncoding {
  /** Leaves out empty side nodes, as the chain expects. Default `true`. */
  compact?: boolean
}

const BYTE_LISTS: GobType = { name: '[][]uint8', item: 'bytes' }

function proofType(compact: boolean): GobStruct {
  const mask: GobStruct['fields'] = compact ? { BitMask: 'bytes', NumSideNodes: 'int' } : {}
  return {
    name: compact ? 'SparseCompactMerkleProof' : 'SparseMerkleProof',
    fields: { SideNodes: BYTE_LISTS, NonMembershipLeafData: 'bytes', ...mask, SiblingData: 'bytes' },
  }
}

function closestType(compact: boolean): GobStruct {
  return {
    name: compact ? 'SparseCompactMerkleClosestProof' : 'SparseMerkleClosestProof',
    fields: {
      Path: 'bytes',
      FlippedBits: compact ? BYTE_LISTS : { name: '[]int', item: 'int' },
      Depth: compact ? 'bytes' : 'int',
      ClosestPath: 'bytes',
      ClosestValueHash: 'bytes',
      ClosestProof: proofType(compact),
    },
  }
}

type ProofRecord = {
  SideNodes?: Uint8Array[]
  NonMembershipLeafData?: Uint8Array
  BitMask?: Uint8Array
  NumSideNodes?: number
  SiblingData?: Uint8Array
}

/** The compact form writes a depth as bytes. */
type Depth = number | Uint8Array

type ClosestRecord = {
  Path?: Uint8Array
  FlippedBits?: Depth[]
  Depth?: Depth
  ClosestPath?: Uint8Array
  ClosestValueHash?: Uint8Array
  ClosestProof?: ProofRecord
}

function toRecord({ sideNodes, nonMembershipLeafData, siblingData }: MerkleProof, compact: boolean): GobRecord {
  const record = { SideNodes: sideNodes, NonMembershipLeafData: nonMembershipLeafData, SiblingData: siblingData }
  if (!compact) return record
  const noBits: Uint8Array = new Uint8Array(Math.ceil(sideNodes.length / 8))
  const BitMask = sideNodes.reduce((mask, side, i) => withBit(mask, i, Number(isEmpty(side))), noBits)
  return { ...record, SideNodes: sideNodes.filter((side) => !isEmpty(side)), BitMask, NumSideNodes: sideNodes.length }
}

function expandSideNodes({ SideNodes = [], BitMask = new Uint8Array(0), NumSideNodes = 0 }: ProofRecord): Uint8Array[] {
  if (NumSideNodes < 0 || NumSideNodes > PATH_BITS || BitMask.length !== Math.ceil(NumSideNodes / 8)) {
    throw malformed('the bit mask has the wrong length')
  }
  let given = 0
  const sideNodes = Array.from({ length: NumSideNodes }, (_, i) =>
    bitAt(BitMask, i) ? emptyDigest() : SideNodes[given++],
  )
  if (given !== SideNodes.length) throw malformed('the bit mask does not match the side nodes')
  return sideNodes as Uint8Array[]
}

function fromRecord(record: ProofRecord, compact: boolean): MerkleProof {
  const proof: MerkleProof = { sideNodes: compact ? expandSideNodes(record) : (record.SideNodes ?? []) }
  if (record.NonMembershipLeafData) proof.nonMembershipLeafData = record.NonMembershipLeafData
  if (record.SiblingData) proof.siblingData = record.SiblingData
  return proof
}

function readDepth(written: Depth): number {
  if (typeof written !== 'number' && written.length > 2) throw malformed('a depth is too long')
  return typeof written === 'number' ? written : written.reduce((depth, byte) => depth * 256 + byte, 0)
}

/** A membership or non-membership proof in Go's gob encoding. */
export function encodeProof(proof: MerkleProof, { compact = true }: ProofEncoding = {}): Uint8Array {
  return encodeGob(proofType(compact), toRecord(proof, compact))
}

/**
 * Reads the bytes of a proof that a key is in a trie, or is not.
 * @throws `smst/malformed-proof`
 */
export function decodeProof(bytes: Uint8Array, { compact = true }: ProofEncoding = {}): MerkleProof {
  requireBytes('bytes', bytes)
  return fromRecord(decodeGob(proofType(compact), bytes), compact)
}

/** A closest proof in Go's gob encoding: by default, the bytes of a `MsgSubmitProof`. */
export function encodeClosestProof(proof: ClosestProof, { compact = true }: ProofEncoding = {}): Uint8Array {
  const writeDepth = (depth: number): Depth => (compact ? minimalBytes(depth) : depth)
  return encodeGob(closestType(compact), {
    Path: proof.path,
    FlippedBits: proof.flippedBits.map(writeDepth),
    Depth: writeDepth(proof.depth),
    ClosestPath: proof.closestPath,
    ClosestValueHash: proof.closestValueHash,
    ClosestProof: toRecord(proof.closestProof, compact),
  })
}

/**
 * Reads the bytes of a proof of the leaf that is closest to a path.
 * @throws `smst/malformed-proof`
 */
export function decodeClosestProof(bytes: Uint8Array, { compact = true }: ProofEncoding = {}): ClosestProof {
  requireBytes('bytes', bytes)
  const record: ClosestRecord = decodeGob(closestType(compact), bytes)
  if (!record.Path || !record.ClosestProof) throw malformed('a part is missing')
  return {
    path: record.Path,
    flippedBits: (record.FlippedBits ?? []).map(readDepth),
    depth: readDepth(record.Depth ?? 0),
    closestPath: record.ClosestPath ?? new Uint8Array(0),
    closestValueHash: record.ClosestValueHash ?? new Uint8Array(0),
    closestProof: fromRecord(record.ClosestProof, compact),
  }
}
