import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { ClassicLevel } from 'classic-level'
import { MemoryLevel } from 'memory-level'
import { openKeystore } from 'ringsum/keys/node'
import { openSignerState } from 'ringsum/kms'
import { openFactorFolder, verifyAuditFiles } from 'ringsum/kms/node'
import { openRelayStore } from 'ringsum/miner'
import { readSignStateFile } from 'ringsum/privval/node'
import { createSumTrie } from 'ringsum/smst'
import { createTestGroup } from 'ringsum/tss'
import { expect, test } from 'vitest'
import { openDataFolder } from '../../src/gateway/server/data/folder.js'
import { readUsage } from '../../src/gateway/server/data/usage-report.js'
import { loadChainSet, wasRegistered } from '../../src/kms/consensus/registry.js'
import { a, b, entriesOf, relaysOf } from '../miner/store-contract.js'
import { bytes, hex, seeded, utf8, vectors } from '../support/bytes.js'
import { packetFor, startFkms } from '../support/feeds.js'
import { policyOf, secretOf, startKms } from '../support/kms.js'
import { scratchFolder } from '../support/processes.js'
import { ENTRY, NOTE } from './ledger-sample.js'

// Version 1 of each format wrote the files in v1/. Users have such files, so never write these again.

const pathOf = (name) => fileURLToPath(new URL(`v1/${name}`, import.meta.url))

/** A database is kept as its keys and values, in hex. */
async function databaseOf(name, database = new MemoryLevel()) {
  const entries = Object.entries(JSON.parse(readFileSync(pathOf(name), 'utf8')))
  const writes = entries.map(([key, value]) => ({ type: 'put', key, value }))
  await database.batch(writes, { keyEncoding: 'hex', valueEncoding: 'hex' })
  return database
}

test('a key file', async () => {
  const key = await openKeystore(pathOf('keys')).get('hot')
  expect(key).toMatchObject({ purpose: 'wallet', curve: 'secp256k1', metadata: { team: 'payments' } })
  expect(hex(await key.open('test'))).toBe(hex(secretOf(1)))
})

test('a key file of version 2', async () => {
  const key = await openKeystore(pathOf('../v2/keys')).get('votes')
  expect(key).toMatchObject({ purpose: 'consensus', curve: 'bls12_381' })
  expect(hex(await key.open('test'))).toBe(hex(secretOf(1)))
})

test("a sign record in tmkms's format, with the sign bytes in pieces", async () => {
  const { signature, signbytes } = vectors('privval-cometbft').validators.ed25519.stateFile
  const { signed } = (await readSignStateFile(pathOf('sign-record-tmkms.json'))).state
  expect([Buffer.from(signed.signature).toString('base64'), hex(signed.signBytes).toUpperCase()]).toEqual([
    signature,
    signbytes,
  ])
})

test('a second factor', async () => {
  expect(await openFactorFolder(pathOf('factors')).list()).toMatchObject([
    { method: 'totp', id: 'phone', keys: ['hot'], secret: 'JBSWY3DPEHPK3PXP' },
  ])
})

test('an audit log', async () => {
  expect(await verifyAuditFiles({ paths: [pathOf('audit.jsonl')] })).toMatchObject({ entries: 2 })
})

test('a sign record', async () => {
  const blockId = { hash: seeded('block'), partSetHeader: { total: 1, hash: seeded('parts') } }
  expect((await readSignStateFile(pathOf('sign-record.json'))).state).toEqual({
    height: 12n,
    round: 1,
    step: 3,
    blockId,
  })
})

test("a signer's state, with 60 of a limit spent and a set of chains", async () => {
  const state = await openSignerState(await databaseOf('signer-state.json'))
  expect([...(await loadChainSet(state))]).toEqual([['pocket', ['tcp://127.0.0.1:26659']]])
  expect(await wasRegistered(state, { chainId: 'pocket', address: 'AB'.repeat(20) })).toBe(true)
  const policy = policyOf([{ type: 'value_limit', max_value: '100', period_seconds: 86_400 }])
  await using signer = await startKms({ state, policy })
  expect(await signer.verdict({ value: 41 })).toMatch(/60 of 100 is used/)
  expect(await signer.verdict({ value: 40 })).toBe('signed')
})

test("a feed signer's state, with packet 5 of a tunnel signed and its group replaced", async () => {
  const { ask } = await startFkms({ state: await openSignerState(await databaseOf('feeds.json')), routes: false })
  const heir = createTestGroup({ secretKey: seeded('heir') })
  async function verdictOn(change) {
    const signed = packetFor('xrpl', { by: heir, createdAt: 1_700_000_000n, ...change })
    const { reply, message } = await ask('xrpl', { signed })
    return reply ? 'signed' : message
  }
  expect(await verdictOn({ sequence: 4n })).toMatch(/packet 5 has been signed/)
  expect(await verdictOn({ createdAt: 1_700_000_001n })).toMatch(/another with that number/)
  expect([await verdictOn({}), await verdictOn({ sequence: 6n })]).toEqual(['signed', 'signed'])
  expect(await ask('xrpl', { signed: packetFor('xrpl', { sequence: 7n }) })).toMatchObject({
    reason: 'tss/expired-group',
  })
})

test('a store of relays', async () => {
  const store = await openRelayStore(await databaseOf('relays.json'))
  expect(await store.session(a)).toMatchObject({ ...a, relayCount: 2, sealed: true, claimTxHash: 'C1A1' })
  expect(await store.session(b)).toMatchObject({ ...b, relayCount: 1, sealed: false })
  expect([await relaysOf(store, a), await relaysOf(store, b)]).toEqual([['one', 'two'], ['three']])
})

test('a sum trie', async () => {
  const root = bytes('4130d1be87e01e75800110b0a6fa1b99b9bc70a18e616ab061df6d4592d5171300000000000000060000000000000003')
  const trie = createSumTrie({ store: await databaseOf('sum-trie.json'), root })
  for (const i of [1, 2, 3]) {
    const { value, weight } = await trie.get(seeded(i))
    expect([hex(value), weight]).toEqual([hex(utf8(`relay ${i}`)), BigInt(i)])
  }
})

test("a supplier's ledger", async () => {
  const store = await openRelayStore(await databaseOf('ledger.json'))
  expect([await entriesOf(store), await store.ledger.notes(a)]).toEqual([[ENTRY], [NOTE]])
})

test("a gateway's usage, keys and bans", async () => {
  using home = scratchFolder()
  cpSync(pathOf('gateway-usage'), join(home.path, 'usage'), { recursive: true })
  await (await databaseOf('gateway-state.json', new ClassicLevel(join(home.path, 'state')))).close()
  expect(await readUsage(home.path)).toEqual([
    { day: '2023-11-14', key: 'alice', service: 'eth', method: 'eth_call', calls: 6, failed: 2, events: 4 },
  ])
  const folder = await openDataFolder(home.path, { onKeys() {} })
  const [{ keys }, bans] = [await folder.keysSince(0), await folder.bans()]
  await folder.close()
  expect([keys, bans]).toEqual([
    [{ name: 'alice', sha256: 'ab'.repeat(32), monthlyQuota: 1000, methods: ['eth_*'], expiresAt: 1_800_000_000_000 }],
    [{ target: 'example.com', mode: 'drain', reason: 'slow', at: 1_700_000_000_000 }],
  ])
})
