import { windowsFor } from '../../src/devnet/claims.js'

// What nobody could defend against. docs/relayminer.md has the same list for operators.

/** A call that hangs is given up after 10 s, and a step that fails is tried again after 5 s. */
export const RECOVERY_MS = 15_000
const HARMLESS_TO_NODES = ['tx rate-limited', 'fails after taking']
const HARMLESS_TO_READS = ['full', 'filling', 'failing']

const overlaps = (fault, from, until) => fault.from <= until && fault.until >= from
const atLeast2 = (blocks) => Math.max(2, Math.floor(blocks))

/** Whether one node, one replica and the store were all sound from `from` to `until`. */
export function isCalm({ history, nodes, replicas }, from, until, { needsRoom, block, replica } = {}) {
  const present = history.faults.filter((fault) => overlaps(fault, from, until))
  const isSound = (node) =>
    !present.some((fault) => fault.node === node && !HARMLESS_TO_NODES.includes(fault.kind)) &&
    !history.faults.some((fault) => fault.node === node && fault.from <= until && fault.firstBlock > block)
  return (
    nodes.some(isSound) &&
    (replica ? [replica] : replicas).some((one) => !present.some((fault) => fault.replica === one)) &&
    !present.some(({ disk, kind }) => disk && (needsRoom || !HARMLESS_TO_READS.includes(kind)))
  )
}

/**
 * Whether a window had a calm stretch in which to act: time to recover, for a transaction that may be under way to
 * expire, for a replica to take over, and for a new transaction to land. A shorter window must be calm throughout.
 */
function hadChance(world, open, close, { since = 0, ...needs }) {
  const { ledger, blockMs, replicas, history } = world
  const blocks = Number(close - open)
  const [opensAt, closesAt] = [open, close].map((height) => ledger.block(height).time.getTime())
  const stretchMs = (atLeast2(blocks / 4) + 2 + (replicas.length > 1 ? atLeast2(blocks / 3) : 0)) * blockMs
  const earliest = opensAt - RECOVERY_MS
  const lengthMs = RECOVERY_MS + Math.min(stretchMs, closesAt - opensAt)
  const hasMoney = (from) =>
    !history.faults.some(
      (fault) => needs.operator && fault.operator === needs.operator && overlaps(fault, from, from + lengthMs),
    )
  return [earliest, since, ...history.faults.map(({ until }) => until + 1)].some(
    (from) =>
      from >= Math.max(earliest, since) &&
      from + lengthMs <= closesAt &&
      hasMoney(from) &&
      isCalm(world, from, from + lengthMs, needs),
  )
}

/** Whether a transaction failed because its money was taken while it waited for its block. Not to retry would be a slash. */
export function wasRobbed({ ledger, history }, operatorAddress, { code, height }) {
  const [since, until] = [height - 1n, height].map((one) => ledger.block(one).time.getTime())
  const isTaking = ({ kind, operator, from }) =>
    kind === 'low balance' && operator === operatorAddress && from >= since && from <= until
  return code !== 0 && history.faults.some(isTaking)
}

/** Why a session may have been slashed, and why it may have gone unclaimed. Each is nothing if there is no excuse. */
export function excusesFor(world, { header, operatorAddress, claimedAt }) {
  const { ledger, history } = world
  const { claimOpen, claimClose, proofSeed, proofOpen, proofClose } = windowsFor(ledger.context(), header)
  const timeOf = (height) => ledger.block(height).time.getTime()
  const began = (kinds, since, until) =>
    history.faults.filter(({ kind, from }) => kinds.includes(kind) && from >= timeOf(since) && from <= timeOf(until))
  // A claim is signed on what a node knew up to one transaction's life before it landed.
  const decidedAt = (claimedAt ?? claimClose) - BigInt(atLeast2(Number(claimClose - claimOpen) / 4)) - 1n
  const brokeRing = (since) =>
    ledger.context().rules.version === '0.1.35' &&
    began(['multisig'], since, proofClose).some(({ application }) => application === header.applicationAddress)
  const isPoor = history.faults.some(
    (fault) => fault.operator === operatorAddress && overlaps(fault, timeOf(decidedAt), timeOf(proofClose)),
  )
  const newRules = began(['proof parameters'], decidedAt, proofClose).at(-1)
  const since = newRules && newRules.from + world.blockMs
  return {
    slash:
      (!hadChance(world, proofOpen, proofClose, { block: proofSeed, since }) && 'no chance in the proof window') ||
      (began(['flipped bit', 'damaged log'], claimOpen, proofClose).length > 0 &&
        'the store was damaged after the seal') ||
      (began(['low balance'], decidedAt, proofClose).some(({ operator }) => operator === operatorAddress) &&
        'the money was taken after the claim') ||
      (newRules && isPoor && 'the fee rose after the claim') ||
      (brokeRing(decidedAt) && 'the ring was broken after the claim'),
    noClaim:
      (!hadChance(world, claimOpen, claimClose, { needsRoom: true, operator: operatorAddress, block: claimClose }) &&
        'no chance in the claim window') ||
      (brokeRing(1n) && 'the ring was broken'),
  }
}
