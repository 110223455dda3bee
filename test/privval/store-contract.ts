import { NEVER_SIGNED, raiseSignRecord } from 'ringsum/privval'
import { expect, test } from 'vitest'
import { seeded } from '../support/bytes.js'
import { coded } from '../support/errors.js'

const id = { chainId: 'chain-1', address: 'AB'.repeat(20) }
const at = (height) => ({ height, round: 1, step: 2, signed: { signBytes: seeded(height), signature: seeded('s') } })

/** What every SignStateStore promises. `newStore` gives an empty one, which is disposable. */
export function signStateStoreContract(newStore) {
  async function opened(store) {
    const record = await store.open(id)
    return { ...record, [Symbol.asyncDispose]: record.close }
  }

  test('a record is missing until it is made, and is made only once', async () => {
    await using store = await newStore()
    await expect(store.open(id)).rejects.toThrow(coded('sign-state/missing'))
    await expect(store.peek(id)).rejects.toThrow(coded('sign-state/missing'))
    expect(await store.list()).toEqual([])
    expect((await Promise.all([store.create(id, at(5n)), store.create(id, at(5n))])).sort()).toEqual([false, true])
    expect(await store.create(id, NEVER_SIGNED)).toBe(false)
    expect(await store.peek(id)).toEqual(at(5n))
  })

  test('each chain and address has a record of its own', async () => {
    await using store = await newStore()
    const chainIds = ['chain-1', 'Chain-1', '../up', 'a.b/c %41', 'ü'.repeat(25)]
    const ids = [...chainIds.map((chainId) => ({ ...id, chainId })), { ...id, address: 'CD'.repeat(20) }]
    for (const [i, each] of ids.entries()) await store.create(each, at(BigInt(i)))
    expect(new Set(await store.list())).toEqual(new Set(ids))
    for (const [i, each] of ids.entries()) expect((await store.peek(each)).height).toBe(BigInt(i))
  })

  test('of two writers that read the same state one wins, and its state lasts', async () => {
    await using store = await newStore()
    await store.create(id, NEVER_SIGNED)
    const rivals = [at(2n ** 63n - 1n), at(7n)]
    let winners = []
    {
      await using record = await opened(store)
      const last = await record.read()
      const won = await Promise.all(rivals.map((next) => record.replace(last, next)))
      winners = rivals.filter((_, i) => won[i])
      expect([await store.peek(id)]).toEqual(winners)
    }
    await using record = await opened(store)
    expect([await record.read()]).toEqual(winners)
  })

  test('raising never lowers', async () => {
    await using store = await newStore()
    await store.create(id, at(5n))
    await using record = await opened(store)
    for (const lower of [at(4n), { height: 5n, round: 1, step: 2 }])
      expect(await raiseSignRecord(record, lower)).toEqual({ raised: false, state: at(5n) })
    expect(await raiseSignRecord(record, at(6n))).toEqual({ raised: true, state: at(6n) })
    expect(await store.peek(id)).toEqual(at(6n))
  })
}
