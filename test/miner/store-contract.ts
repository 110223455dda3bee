import { create } from '@bufbuild/protobuf'
import { expect, test } from 'vitest'
import { LedgerEntrySchema, LedgerNoteSchema } from '../../src/gen/ringsum/ledger_pb.js'
import { text, utf8 } from '../support/bytes.js'
import { coded } from '../support/errors.js'

const header = (sessionId) => ({
  $typeName: 'pocket.session.SessionHeader',
  applicationAddress: 'app',
  serviceId: 'echo',
  sessionId,
  sessionStartBlockHeight: 1n,
  sessionEndBlockHeight: 10n,
})
export const session = (id, operatorAddress = 'op') => ({
  chainId: 'chain',
  header: header(id),
  operatorAddress,
  weight: 100n,
})
export const [a, b] = [session('a'), session('a', 'op2')]

export async function relaysOf(store, key) {
  const relays = []
  for await (const relay of store.relays(key)) relays.push(text(relay))
  return relays
}

export const entryOf = ({ header, operatorAddress }, endedAt, facts = {}) =>
  create(LedgerEntrySchema, { sessionId: header.sessionId, operatorAddress, endedAt, outcome: 'settled', ...facts })
export const noteOf = (facts) => create(LedgerNoteSchema, facts)

export async function entriesOf({ ledger }, period) {
  const entries = []
  for await (const entry of ledger.entries(period)) entries.push(entry)
  return entries
}

/** The contract of a RelayStore. `place` gives a function that opens the same store again and again. */
export function relayStoreContract(place) {
  test("keeps each operator's relays apart, and through a restart", async () => {
    const open = await place()
    let store = await open()
    const relays = Array.from({ length: 300 }, (_, i) => `relay ${i}`.repeat(i % 7))
    await Promise.all([
      ...relays.slice(0, 200).map((relay) => store.append(a, utf8(relay))),
      store.append(b, utf8('other')),
    ])
    await store.close()
    store = await open()
    for (const relay of relays.slice(200)) await store.append(a, utf8(relay))
    expect([await relaysOf(store, a), await relaysOf(store, b)]).toEqual([relays, ['other']])
    expect(await store.sessions()).toEqual([
      { ...a, relayCount: 300, sealed: false },
      { ...b, relayCount: 1, sealed: false },
    ])
    await store.close()
  })

  test('seals in what was under way, and nothing later, for good', async () => {
    const open = await place()
    let store = await open()
    await Promise.all([store.append(a, utf8('before')), store.seal(a), store.seal(a), store.append(b, utf8('other'))])
    await store.close()
    store = await open()
    await expect(store.append(a, utf8('later'))).rejects.toThrow(coded('store/sealed'))
    expect([await relaysOf(store, a), await store.session(a)]).toEqual([
      ['before'],
      { ...a, relayCount: 1, sealed: true },
    ])
    await store.close()
  })

  test("keeps a session's notes through a restart, and for as long as the session", async () => {
    const open = await place()
    let store = await open()
    await store.append(a, utf8('relay'))
    const [sent, trouble] = [noteOf({ txHash: 'AB', gasFee: 3n }), noteOf({ trouble: 'The latest.' })]
    for (const note of [noteOf({ trouble: 'The first.' }), sent, trouble]) await store.ledger.note(a, note)
    await store.ledger.note(b, sent)
    await store.close()
    store = await open()
    expect([await store.ledger.notes(a), await store.ledger.notes(b)]).toEqual([[sent, trouble], []])
    await store.remove(a)
    expect(await store.ledger.notes(a)).toEqual([])
    await store.close()
  })

  test('enters a session in its ledger once, and drops the oldest past the bound', async () => {
    const open = await place()
    let store = await open({ ledgerMaxSessions: 3 })
    await store.append(a, utf8('relay'))
    const first = entryOf(a, 10n, { shares: { owner: 5n } })
    await store.ledger.record(first)
    await store.close()
    store = await open({ ledgerMaxSessions: 3 })
    await store.ledger.record(entryOf(a, 11n))
    await store.remove(a)
    await store.ledger.record(entryOf(a, 12n))
    const later = [20n, 300n, 4000n].map((time) => entryOf(session(`s${time}`), time))
    for (const entry of [later[0], later[0], later[1]]) await store.ledger.record(entry)
    expect(await entriesOf(store)).toEqual([first, later[0], later[1]])
    expect(await entriesOf(store, { since: 20n, until: 300n })).toEqual([later[0]])
    await store.close()
    store = await open({ ledgerMaxSessions: 2 })
    await store.ledger.record(later[2])
    expect(await entriesOf(store)).toEqual(later.slice(1))
    // Nothing is left of a session that was dropped.
    await store.ledger.record(entryOf(a, 50_000n))
    expect(await entriesOf(store)).toEqual([later[2], entryOf(a, 50_000n)])
    await store.close()
  })

  test('removes one session, and no other', async () => {
    const open = await place()
    let store = await open()
    await Promise.all([store.append(a, utf8('gone')), store.append(b, utf8('kept'))])
    await store.remove(a)
    await store.close()
    store = await open()
    expect([await store.session(a), await relaysOf(store, a), await relaysOf(store, b)]).toEqual([
      undefined,
      [],
      ['kept'],
    ])
    await store.close()
  })
}
