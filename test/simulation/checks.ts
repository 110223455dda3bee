import { settlementsIn } from '../../src/chain/settlements.js'
import { windowsFor } from '../../src/devnet/claims.js'
import { readTx } from '../../src/devnet/transactions.js'
import { unpackMessage } from '../../src/internal/protobuf.js'
import { nameOf } from '../../src/miner/store/store.js'
import { MsgCreateClaimSchema, MsgSubmitProofSchema } from '../../src/relay/index.js'
import { excusesFor, isCalm, RECOVERY_MS, wasRobbed } from './excuses.js'

const STEPS = { claimed: MsgCreateClaimSchema, proved: MsgSubmitProofSchema }
const bufferOf = ({ buffer, byteOffset, length }) => Buffer.from(buffer, byteOffset, length)

/** Puts together what callers, the miner and the chain each saw of every session. */
function sessionsOf({ ledger, history }) {
  const sessions = new Map()
  function sessionFor({ header, operatorAddress }) {
    const name = nameOf({ header, operatorAddress })
    if (sessions.has(name)) return sessions.get(name)
    const settlement = settlementsIn(ledger.block(windowsFor(ledger.context(), header).proofClose).events).find(
      (one) =>
        one.operatorAddress === operatorAddress &&
        one.applicationAddress === header.applicationAddress &&
        one.sessionEndHeight === header.sessionEndBlockHeight,
    )
    return sessions
      .set(name, { header, operatorAddress, settlement, relays: [], events: [], paid: { claimed: [], proved: [] } })
      .get(name)
  }
  for (const relay of history.relays) sessionFor(relay).relays.push(relay)
  for (const event of history.events) sessionFor(event).events.push(event)
  for (const { bytes, result } of history.transactions) {
    // What fails before its messages run pays no fee.
    if (result.codespace === 'sdk' && result.code !== 11) continue
    for (const packed of readTx(bytes).body.messages) {
      for (const [step, schema] of Object.entries(STEPS)) {
        const message = unpackMessage(schema, packed)
        if (message)
          sessionFor({ header: message.sessionHeader, operatorAddress: message.supplierOperatorAddress }).paid[
            step
          ].push(result)
      }
    }
  }
  return [...sessions.values()].map((session) => ({
    ...session,
    claimedAt: session.paid.claimed.find(({ code }) => code === 0)?.height,
  }))
}

/** The distinct relays that were answered in time, and that no damage to the disk touched. */
function payableIn({ ledger, history }, { header, relays }) {
  const { claimOpen } = windowsFor(ledger.context(), header)
  const lost = history.faults.flatMap((fault) => fault.lost ?? []).map(bufferOf)
  const isOwed = ({ isPayable, height, bytes }) =>
    isPayable && height < claimOpen && !lost.some((group) => group.includes(bytes))
  return new Set(relays.filter(isOwed).map(({ bytes }) => bufferOf(bytes).toString('latin1'))).size
}

function* checkPay(world, session, tally) {
  const { settlement, paid, header } = session
  const excuses = excusesFor(world, session)
  const payable = payableIn(world, session)
  tally.sessions++
  if (settlement?.outcome === 'expired') {
    if (excuses.slash) tally.excusedSlashes++
    else yield `was slashed: ${settlement.reason}`
  } else if (settlement) {
    tally.paidRelays += Number(settlement.relays)
    if (settlement.relays < payable) yield `was paid for ${settlement.relays} of ${payable} relays`
    const { rules } = world.ledger.context()
    const isExact =
      rules.targetRelays > 3n &&
      !world.history.faults.some(
        ({ kind, application }) => kind === 'spend limit' && application === header.applicationAddress,
      )
    if (isExact && settlement.settled < settlement.claimed)
      yield `served past its budget: ${settlement.settled} of ${settlement.claimed} upokt`
  } else if (payable > 0) {
    if (excuses.noClaim) tally.excusedLosses++
    else yield `was not claimed, with ${payable} payable relays`
  }
  for (const [step, results] of Object.entries(paid))
    if (results.filter((result) => !wasRobbed(world, session.operatorAddress, result)).length > 2)
      yield `paid ${results.length} times to be ${step}`
}

function* checkReports({ ledger, history, replicas }, { header, settlement, events, paid }) {
  const isAlone = replicas.length === 1 && !history.faults.some(({ replica }) => replica)
  for (const event of events) {
    const { state, settlement: told, txHash, reason } = event
    const landed = paid[state]?.filter(({ code }) => code === 0)
    if (landed && !landed.some(({ hash }) => hash === txHash || !isAlone))
      yield `was reported ${state} in ${txHash}, which did not land`
    if (state === 'skipped') yield 'was skipped, though it was worth claiming'
    if (state === 'unsettled' && settlement && !/no node could say/i.test(reason))
      yield `was reported unsettled, and the chain says ${settlement.outcome}`
    if (state === 'unsettled' && !reason) yield 'was reported unsettled, with no reason'
    const facts = told?.inferred
      ? ['outcome', 'relays', 'claimed', 'reason']
      : ['outcome', 'relays', 'claimed', 'settled', 'reason', 'slashed']
    for (const fact of told ? facts : [])
      if (told[fact] !== settlement?.[fact])
        yield `was reported with ${fact} ${told[fact]}, and the chain says ${settlement?.[fact]}`
  }
  const settledAt = ledger.block(windowsFor(ledger.context(), header).proofClose).time.getTime()
  const mayBeUntold = history.faults.some(
    ({ replica, lost, kind, until }) => lost || ((replica || kind === 'database away') && until >= settledAt),
  )
  if (settlement && !mayBeUntold && !events.some(({ state }) => ['settled', 'unpaid', 'unsettled'].includes(state)))
    yield 'ended with no report'
}

const OUTCOMES = { settled: 'settled', expired: 'slashed', discarded: 'discarded' }
const sum = (amounts) => amounts.reduce((total, amount) => total + amount, 0n)
const wasDamaged = ({ faults }) => faults.some(({ lost }) => lost)
/** A transaction is sent even if the store cannot take the note of it. */
const keptEveryNote = ({ faults }) => !faults.some(({ disk, lost }) => disk || lost)

function* checkLedger({ history }, { header, operatorAddress, settlement, paid }, tally) {
  const [entry, second] = history.entries.filter(
    (one) => one.sessionId === header.sessionId && one.operatorAddress === operatorAddress,
  )
  if (second) yield 'is in the ledger twice'
  if (settlement && !entry && !wasDamaged(history)) yield 'is not in the ledger'
  if (!entry || entry.outcome === 'unknown') return
  if (entry.outcome !== (OUTCOMES[settlement?.outcome] ?? 'missed')) yield `is in the ledger as ${entry.outcome}`
  if (entry.outcome !== 'settled' && !entry.reason) yield 'is in the ledger as a loss, with no reason'
  if (entry.estimated) return
  const earned = sum([...(settlement?.rewards?.values() ?? [])].slice(0, -1))
  if (sum(Object.values(entry.shares)) !== earned) yield `is in the ledger without the ${earned} upokt that it earned`
  const hashesOf = (transactions) => `${transactions.map(({ hash }) => hash).sort()}`
  if (keptEveryNote(history) && hashesOf(entry.transactions) !== hashesOf([...paid.claimed, ...paid.proved]))
    yield 'is in the ledger with other transactions than the chain has'
  tally.exactEntries++
}

/** Refusing everything is safe, so a relay that met no fault must have been served. */
function* checkService(world, { header, relays }) {
  const { history, accounts, budgeted, startedAt } = world
  const { applicationAddress } = header
  if (history.faults.some(({ application }) => application === applicationAddress)) return
  if ([...budgeted].some((name) => accounts.get(name).address === applicationAddress)) return
  const { graceEnd } = windowsFor(world.ledger.context(), header)
  for (const { refusal, sentAt, replica } of relays) {
    const [from, until] = [sentAt - RECOVERY_MS, sentAt + RECOVERY_MS]
    const isInTime = from > startedAt && until < world.ledger.block(graceEnd).time.getTime()
    if (refusal && isInTime && isCalm(world, from, until, { needsRoom: true, replica }))
      yield `refused a relay at a calm moment: ${refusal}`
  }
}

function* checkDamageIsSaid({ history }, { relays, settlement, claimedAt, paid }) {
  const flips = history.faults.filter(({ kind }) => kind === 'flipped bit').flatMap(({ lost }) => lost.map(bufferOf))
  const answered = new Set(
    relays.filter(({ isPayable }) => isPayable).map(({ bytes }) => bufferOf(bytes).toString('latin1')),
  )
  const wasHit = relays.some(({ isPayable, bytes }) => isPayable && flips.some((group) => group.includes(bytes)))
  const isOnlyFault = !history.faults.some(({ kind }) => kind === 'damaged log') && paid.claimed.length > 0 && claimedAt
  if (
    wasHit &&
    isOnlyFault &&
    settlement.relays < answered.size &&
    !history.log.some(({ message }) => /damaged/.test(message))
  )
    yield 'lost relays to a flipped bit, and nothing said "damaged"'
}

/** Gives what went wrong in a finished run, and counts of what went right. */
export function check(world) {
  const tally = { sessions: 0, paidRelays: 0, exactEntries: 0, excusedSlashes: 0, excusedLosses: 0 }
  const problems = sessionsOf(world).flatMap((session) => {
    const { header, operatorAddress } = session
    const name = `Session ${header.sessionId.slice(0, 8)} of ${operatorAddress.slice(0, 10)}, which ended at ${header.sessionEndBlockHeight},`
    const checks = [checkPay, checkReports, checkLedger, checkService, checkDamageIsSaid]
    return checks.flatMap((one) => [...one(world, session, tally)]).map((problem) => `${name} ${problem}.`)
  })
  return { problems, tally }
}
