import { readdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { trustedCaller } from 'ringsum/kms'
import { parsePolicy } from 'ringsum/policy'
import { consensusAddressOf, NEVER_SIGNED } from 'ringsum/privval'
import { describe, expect, test, vi } from 'vitest'
import { consensusKey, consensusWorld } from '../support/consensus.js'
import { coded } from '../support/errors.js'
import { block, fakeNode, isVoteSignedBy, prevote, timeAt } from '../support/privval.js'

const admin = trustedCaller('admin')
const main = consensusKey('main')
const idOf = (chainId, key = main) => ({ chainId, address: consensusAddressOf(key.signer) })
const nodeOf = (chain) => fakeNode({ chain, retries: 20 })
const entriesOf = (...nodes) => nodes.map(({ chainId, address }) => ({ chainId, address }))
const fixed = (node, more = {}) => ({ chainId: node.chainId, nodes: [{ address: node.address }], ...more })
const fileOf = (world, chainId) => join(world.path, `${chainId}.${idOf(chainId).address}.json`)
const refused = (pattern) => coded('privval/refused', pattern)
const connections = (world) => world.logger.lines.filter(({ message }) => message === 'connected to the node').length

test('each chain has its own key or that of the first pattern, and its own record', async () => {
  const keys = [main, consensusKey('own', 'secp256k1'), consensusKey('tests')]
  await using world = await consensusWorld({ keys })
  await using a = await nodeOf('a')
  await using b = await nodeOf('test-b')
  await using c = await nodeOf('c')
  await world.records.create(idOf('a', keys[1]), NEVER_SIGNED)
  const keyPatterns = [
    { pattern: /^test-/g, key: 'tests' },
    { pattern: /./, key: 'main' },
  ]
  const service = await world.start({ chains: [fixed(a, { key: 'own', maxHeight: 9n })], keyPatterns })
  await service.setChains(admin, entriesOf(b, c))

  for (const [node, { signer }, height] of [
    [a, keys[1], 9],
    [b, keys[2], 5],
    [c, main, 1],
  ]) {
    expect(await node.getPublicKey()).toEqual({ curve: signer.curve, publicKey: signer.publicKey })
    expect(await service.publicKeyOf(admin, node.chainId)).toEqual(await node.getPublicKey())
    await node.signVote(prevote(height))
  }
  await expect(a.signVote(prevote(10))).rejects.toThrow(refused(/max-height/))
  expect(service.status()).toMatchObject([9n, 5n, 1n].map((height) => ({ height, nodes: [{ connected: true }] })))
})

test('field failures 1 and 5: the nodes of a chain share one record, and one signature of the key', async () => {
  const sign = vi.fn(main.signer.sign)
  await using world = await consensusWorld({ keys: [{ ...main, signer: { ...main.signer, sign } }] })
  await using one = await nodeOf('a')
  await using two = await nodeOf('a')
  await (await world.start()).setChains(admin, entriesOf(one, two))

  const [first, second] = await Promise.all([
    one.signVote(prevote(1)),
    two.signVote(prevote(1, { timestamp: timeAt(2000) })),
  ])
  expect(second).toEqual(first)
  expect(isVoteSignedBy(main.signer.publicKey, prevote(1), first, { chainId: 'a' })).toBe(true)
  await expect(two.signVote(prevote(1, { blockId: undefined }))).rejects.toThrow(refused(/double-sign/))
  expect(sign).toHaveBeenCalledOnce()
})

test('a device that hangs, a record that never opens and a node that is gone delay no other chain', async () => {
  let release: () => void
  const released = new Promise<void>((resolve) => {
    release = resolve
  })
  const slow = consensusKey('slow')
  const sign = vi.fn((bytes) => released.then(() => slow.signer.sign(bytes)))
  await using world = await consensusWorld({ keys: [main, { ...slow, signer: { ...slow.signer, sign } }] })
  await using stuck = await nodeOf('stuck')
  await using well = await nodeOf('well')
  const gone = await nodeOf('gone')
  await gone.listener.close()
  await world.records.create(idOf('stuck', slow), NEVER_SIGNED)
  for (const chainId of ['well', 'gone']) await world.records.create(idOf(chainId), NEVER_SIGNED)
  const unopened = {
    chainId: 'unopened',
    nodes: [],
    openRecord: () => released.then(() => Promise.reject(new Error('no'))),
  }
  const starting = world.start({
    chains: [unopened, fixed(gone), fixed(stuck, { key: 'slow', signTimeoutMs: 60_000 }), fixed(well)],
  })

  const waiting = stuck.signVote(prevote(1))
  await expect.poll(() => sign.mock.calls.length).toBe(1)
  for (let height = 1; height <= 10; height++) await well.signVote(prevote(height))
  release()
  await Promise.all([waiting, starting])
})

test.each([
  ['missing', (path) => rmSync(path), /no sign state.*could double-sign/],
  ['empty', (path) => writeFileSync(path, ''), /damaged: it is empty.*could double-sign/],
])('field failure 8: a record that is %s stops its chain alone, until an import', async (_, spoil, advice) => {
  await using world = await consensusWorld()
  await using a = await nodeOf('a')
  await using b = await nodeOf('b')
  const first = await world.start()
  await first.setChains(admin, entriesOf(a, b))
  await a.signVote(prevote(5))
  await first.setChains(admin, entriesOf(b))
  spoil(fileOf(world, 'a'))

  // Neither setting the chain again nor a restart is a first registration.
  await (await world.start()).setChains(admin, entriesOf(a, b))
  const service = await world.start()
  await b.signVote(prevote(1))
  expect(service.status()[0]).toMatchObject({ problem: expect.stringMatching(advice), nodes: [{ connected: false }] })

  rmSync(fileOf(world, 'a'), { force: true })
  await world.records.create(idOf('a'), { height: 5n, round: 0, step: 2 })
  await expect(a.signVote(prevote(5, { blockId: block('b') }))).rejects.toThrow(refused(/double-sign/))
  await a.signVote(prevote(6))
})

test('a chain of the config gets no record by itself', async () => {
  await using world = await consensusWorld()
  const service = await world.start({ chains: [{ chainId: 'a', nodes: [] }] })
  expect(service.status()[0].problem).toMatch(/no sign state/)
  expect(readdirSync(world.path)).toEqual([])
})

describe('setting the chains', () => {
  test('replaces the set, keeps the links that stay, and survives a restart', async () => {
    await using world = await consensusWorld()
    await using a = await nodeOf('a')
    await using moved = await nodeOf('a')
    await using b = await nodeOf('b')
    await using c = await nodeOf('c')
    const service = await world.start()
    await service.setChains(admin, entriesOf(a, b))
    await Promise.all([a.signVote(prevote(3)), b.signVote(prevote(3))])

    await service.setChains(admin, entriesOf(b, a, a))
    await service.setChains(admin, entriesOf(a, moved, c))
    await Promise.all([a.signVote(prevote(4)), moved.getPublicKey(), c.signVote(prevote(1))])
    expect(connections(world)).toBe(4)
    await expect.poll(() => b.listener.connected).toBe(false)

    const restarted = await world.start()
    expect(restarted.status()).toMatchObject([
      { chainId: 'a', height: 4n },
      { chainId: 'c', height: 1n },
    ])
    await moved.signVote(prevote(5))
    await restarted.setChains(admin, entriesOf(b))
    await expect(b.signVote(prevote(2))).rejects.toThrow(refused(/height-regression/))
  })

  test.each([
    [{ chainId: '' }, 'kms/invalid-request'],
    [{ chainId: 'x'.repeat(51) }, 'kms/invalid-request'],
    [{ chainId: 'ours' }, 'kms/invalid-request'],
    [{ address: 'nowhere' }, 'kms/invalid-request'],
    [{ chainId: 'unmatched' }, 'kms/no-such-key'],
  ])('changes nothing if one entry has %o', async (fault, code) => {
    await using world = await consensusWorld()
    await using a = await nodeOf('a')
    const chains = [{ chainId: 'ours', key: 'main', nodes: [] }]
    const service = await world.start({ chains, keyPatterns: [{ pattern: /^[ab]$/, key: 'main' }] })
    const entries = [...entriesOf(a), { chainId: 'b', address: a.address, ...fault }]
    await expect(service.setChains(admin, entries)).rejects.toThrow(coded(code))
    expect(service.status()).toHaveLength(1)
    expect(await world.records.list()).toEqual([])
  })

  test('needs the right to every key that it adds or drops, and the policy, and is audited', async () => {
    const rule = { type: 'chain_id', id: 'listed', chain_ids: ['a', 'theirs'] }
    const policy = parsePolicy(JSON.stringify({ version: 1, global_rules: [rule] }))
    await using world = await consensusWorld({ keys: [main, consensusKey('theirs')], policy })
    await using a = await nodeOf('a')
    await using theirs = await nodeOf('theirs')
    const service = await world.start({
      keyPatterns: [
        { pattern: /theirs/, key: 'theirs' },
        { pattern: /./, key: 'main' },
      ],
    })
    const limited = { id: 'limited', permissions: [{ keys: ['main'], operations: ['consensus.*'] }] }

    await service.setChains(limited, entriesOf(a))
    expect(world.audited).toMatchObject([
      {
        outcome: 'noted',
        caller: 'limited',
        operation: 'consensus.chains',
        intent: { chainId: 'a', facts: { nodes: a.address } },
      },
    ])
    await expect(service.setChains(limited, entriesOf(theirs))).rejects.toThrow(coded('kms/forbidden'))
    await service.setChains(admin, entriesOf(a, theirs))
    await expect(service.setChains(limited, entriesOf(a))).rejects.toThrow(coded('kms/forbidden'))
    await expect(service.setChains(admin, [{ chainId: 'b', address: a.address }])).rejects.toThrow(
      coded('policy/refused'),
    )
    expect(service.status()).toHaveLength(2)
    expect(world.audited.filter(({ outcome }) => outcome === 'refused')).toHaveLength(3)
  })
})

test.each([
  [false, ['refused']],
  [true, ['signed', 'refused']],
])('with auditVotes %s the log has %o', async (auditVotes, outcomes) => {
  await using world = await consensusWorld()
  await using a = await nodeOf('a')
  await world.records.create(idOf('a'), NEVER_SIGNED)
  await world.start({ chains: [fixed(a)], auditVotes })
  await a.signVote(prevote(1))
  await a.signVote(prevote(1, { blockId: undefined })).catch(() => {})
  expect(world.audited.map(({ outcome }) => outcome)).toEqual(outcomes)
  expect(world.audited.at(-1)).toMatchObject({
    code: 'privval/double-sign',
    intent: { facts: { height: 1n, block: 'nil' } },
  })
})

test('votes go on while the audit log fails, and stop when the policy disables the key', async () => {
  await using world = await consensusWorld({ audit: { append: () => Promise.reject(new Error('full')) } })
  await using a = await nodeOf('a')
  await world.records.create(idOf('a'), { height: 5n, round: 0, step: 0 })
  await world.start({ chains: [fixed(a)] })
  await expect(a.signVote(prevote(1))).rejects.toThrow(refused(/regression/))
  expect(world.kms.health().failing).toEqual(['audit'])
  await a.signVote(prevote(5))
  world.kms.update({ policy: parsePolicy('{"version":1,"key_policies":{"main":{"enabled":false}}}') })
  await expect(a.signVote(prevote(6))).rejects.toThrow(refused(/disables/))
})
