import { RingsumError } from '../../errors/index.js'
import { mapKeyOf } from '../../internal/bytes.js'
import { sha256 } from '../../internal/sha256.js'
import { nameOf, type RelayStore, type StoredSession } from './store.js'

const RELAYS_AT_ONCE = 1024

const keyOf = (relay: Uint8Array): string => mapKeyOf(sha256(relay))

async function leavesIn(store: RelayStore, session: StoredSession): Promise<Set<string>> {
  const leaves = new Set<string>()
  for await (const relay of store.relays(session)) leaves.add(keyOf(relay))
  return leaves
}

async function copySession(session: StoredSession, from: RelayStore, to: RelayStore): Promise<void> {
  const { chainId, header, operatorAddress, weight, sealed, claimTxHash, proofTxHash } = session
  const [wanted, present] = await Promise.all([leavesIn(from, session), leavesIn(to, session)])
  const lacks = (leaves: Set<string>, others: Set<string>): boolean => [...others].some((leaf) => !leaves.has(leaf))
  // A sealed session may have been claimed, and can then be proved from the very same relays alone.
  if ((sealed && lacks(wanted, present)) || ((await to.session(session))?.sealed && lacks(present, wanted)))
    throw new RingsumError(
      'store/conflict',
      `Both stores hold ${nameOf(session)}, with different relays, and one has sealed it. Let it settle first.`,
    )

  const missing: Uint8Array[] = []
  const write = (): Promise<unknown> =>
    Promise.all(missing.splice(0).map((relay) => to.append({ chainId, header, operatorAddress, weight }, relay)))
  for await (const relay of from.relays(session))
    if (!present.has(keyOf(relay)) && missing.push(relay) === RELAYS_AT_ONCE) await write()
  await write()
  if (sealed) await to.seal(session).then(() => to.annotate(session, { claimTxHash, proofTxHash }))
  for (const note of (await from.ledger?.notes(session)) ?? []) await to.ledger?.note(session, note)
  if (lacks(await leavesIn(to, session), wanted))
    throw new RingsumError('store/damaged', `The copy of ${nameOf(session)} is not whole.`)
}

/**
 * Copies the ledger and every session, reads each session back, and gives those. It can be run again after a failure.
 * Nothing may be writing to `from`. @throws `store/conflict`
 */
export async function copyRelayStore({ from, to }: { from: RelayStore; to: RelayStore }): Promise<StoredSession[]> {
  for await (const entry of from.ledger?.entries() ?? []) await to.ledger?.record(entry)
  const sessions = await from.sessions()
  for (const session of sessions) await copySession(session, from, to)
  return sessions
}
