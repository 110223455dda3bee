import { readFileSync } from 'node:fs'
import { openPostgresSignerState, openPostgresSignStates } from 'ringsum/kms/postgres'
import { openPostgresRelayStore } from 'ringsum/miner/postgres'
import { connectPostgres } from 'ringsum/store/postgres'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { ENTRY, NOTE } from '../formats/ledger-sample.js'
import { a, b, entriesOf, relaysOf } from '../miner/store-contract.js'
import { seeded, utf8 } from '../support/bytes.js'
import { newDatabaseOn, startPostgres } from '../support/databases.js'
import { policyOf, startKms } from '../support/kms.js'

// These are pg_dump's of databases that version 1 of each schema wrote. Users have such, so never write them again.

let server = null
beforeAll(async () => {
  server = await startPostgres()
})
afterAll(() => server?.[Symbol.asyncDispose]())

async function restored(name) {
  const postgres = await connectPostgres(await newDatabaseOn(server))
  onTestFinished(() => postgres.close())
  await postgres.query(readFileSync(new URL(`../formats/v1/${name}`, import.meta.url), 'utf8'))
  return postgres
}

test('a store of relays, with 7 of a budget reserved and a turn taken', async () => {
  const store = await openPostgresRelayStore(await restored('relays.sql'))
  expect(await store.session(a)).toMatchObject({ ...a, relayCount: 2, sealed: true, claimTxHash: 'C1A1' })
  expect(await store.session(b)).toMatchObject({ ...b, relayCount: 1, sealed: false })
  await store.append(b, utf8('four'))
  expect([await relaysOf(store, a), await relaysOf(store, b)]).toEqual([
    ['one', 'two'],
    ['three', 'four'],
  ])
  expect(await store.reserve(b, { wanted: 5, limit: 10, atLeast: 0 })).toBe(3)
  const takeTurnAt = (height) => store.takeTurn(a, { height, since: 11n, patience: 5n })
  expect([await takeTurnAt(16n), await takeTurnAt(17n)]).toEqual([false, true])
})

test("a signer's state, with 60 of a limit spent and a record that expires", async () => {
  const state = await openPostgresSignerState(await restored('signer-state.sql'))
  await state.prune(1_700_000_059_000)
  expect(await state.get('passing')).toBe('soon gone')
  await state.prune(1_700_000_061_000)
  expect(await state.get('passing')).toBeUndefined()
  const policy = policyOf([{ type: 'value_limit', max_value: '100', period_seconds: 86_400 }])
  await using signer = await startKms({ state, policy })
  expect(await signer.verdict({ value: 41 })).toMatch(/60 of 100 is used/)
  expect(await signer.verdict({ value: 40 })).toBe('signed')
})

test("a validator's last vote", async () => {
  const votes = await openPostgresSignStates(await restored('signer-state.sql'))
  const record = await votes.open({ chainId: 'pocket', address: 'AB'.repeat(20) })
  const last = await record.read()
  const blockId = { hash: seeded('block'), partSetHeader: { total: 1, hash: seeded('parts') } }
  expect(last).toEqual({ height: 12n, round: 1, step: 3, blockId })
  expect(await record.replace(last, { height: 13n, round: 0, step: 2 })).toBe(true)
})

test("a supplier's ledger", async () => {
  const store = await openPostgresRelayStore(await restored('ledger.sql'))
  expect([await entriesOf(store), await store.ledger.notes(a)]).toEqual([[ENTRY], [NOTE]])
})
