import { MemoryLevel } from 'memory-level'
import { openRelayStore } from 'ringsum/miner'
import { openDatabase } from 'ringsum/store/node'
import { describe, expect, onTestFinished, test } from 'vitest'
import { bytes, utf8 } from '../support/bytes.js'
import { recordingLogger } from '../support/clock.js'
import { coded } from '../support/errors.js'
import { scratchFolder } from '../support/processes.js'
import { a, relayStoreContract, relaysOf } from './store-contract.js'

/** A disk that keeps, through a power cut, only what was written before its last sync. */
function volatileDisk({ honourSync = true, fail = () => false } = {}) {
  const [live, log] = [new MemoryLevel(), []]
  const disk = {
    syncs: 0,
    database: {
      get: (...call) => live.get(...call),
      iterator: (...call) => live.iterator(...call),
      clear: (...call) => live.clear(...call),
      close: () => live.close(),
      async batch(writes, options) {
        await live.batch(writes, options)
        log.push([writes, options])
        await new Promise(setImmediate)
        if (fail()) throw new Error('No space left on device')
        if (options.sync && honourSync) disk.syncs = log.length
      },
    },
    async afterPowerCut() {
      const survivor = new MemoryLevel()
      for (const entry of log.slice(0, disk.syncs)) await survivor.batch(...entry)
      return openRelayStore(survivor)
    },
  }
  return disk
}

describe.each([
  {
    name: 'memory-level',
    place() {
      const database = new MemoryLevel()
      return (options) => database.open().then(() => openRelayStore(database, options))
    },
  },
  {
    name: 'classic-level',
    place() {
      const folder = scratchFolder()
      onTestFinished(folder[Symbol.dispose])
      return async (options) => openRelayStore(await openDatabase(folder.path), options)
    },
  },
])('a relay store on $name', ({ place }) => relayStoreContract(place))

test('an append that comes while a session is being sealed is refused', async () => {
  const store = await openRelayStore(new MemoryLevel())
  const [, , late] = await Promise.allSettled([
    store.append(a, utf8('before')),
    store.seal(a),
    store.append(a, utf8('after')),
  ])
  expect([late.reason.code, await relaysOf(store, a)]).toEqual(['store/sealed', ['before']])
})

describe('on a disk that loses what was not synced', () => {
  async function lostOf(disk) {
    const store = await openRelayStore(disk.database)
    const lost = []
    await Promise.all(
      Array.from({ length: 40 }, async (_, i) => {
        for (let turn = 0; turn < i % 5; turn++) await new Promise(setImmediate)
        await store.append(a, utf8(`${i}`))
        if (!(await relaysOf(await disk.afterPowerCut(), a)).includes(`${i}`)) lost.push(i)
      }),
    )
    await store.seal(a)
    return { lost: lost.length, sealed: (await (await disk.afterPowerCut()).session(a))?.sealed }
  }

  test('a power cut right after any append or seal loses nothing, and appends share their syncs', async () => {
    const disk = volatileDisk()
    expect(await lostOf(disk)).toEqual({ lost: 0, sealed: true })
    expect(disk.syncs).toBeLessThan(10)
  })

  test('the same check fails without the sync', async () => {
    expect(await lostOf(volatileDisk({ honourSync: false }))).toEqual({ lost: 40, sealed: undefined })
  })

  test('relays whose write was reported as failed never join the session, though they reached the disk', async () => {
    let failing = false
    const disk = volatileDisk({ fail: () => failing })
    const store = await openRelayStore(disk.database)
    const failOnce = async (...relays) => {
      failing = true
      await expect(Promise.all(relays.map((relay) => store.append(a, utf8(relay))))).rejects.toThrow(/No space/)
      failing = false
    }
    await store.append(a, utf8('first'))
    await failOnce('failed', 'failed too')
    await store.append(a, utf8('second'))
    await failOnce('failed last')
    await store.seal(a)
    expect([await relaysOf(store, a), await relaysOf(await disk.afterPowerCut(), a)]).toEqual(
      Array(2).fill(['first', 'second']),
    )
  })
})

describe('the stored format', () => {
  // Written out from the format's description, not by the store. It must open in every later release.
  const VERSION_1 = {
    'format/relays': '31',
    'session/a/op': '0a05636861696e12026f701a120a0361707012046563686f1a01612001280a206428013003',
    'relays/a/op/000000000000': '000000036f6e650000000374776f',
    'relays/a/op/000000000002': '000000057468726565',
  }
  async function holding(entries, options = {}) {
    const database = new MemoryLevel({ valueEncoding: 'view' })
    await database.batch(
      Object.entries(entries).flatMap(([key, value]) => (value ? [{ type: 'put', key, value: bytes(value) }] : [])),
    )
    return openRelayStore(database, options)
  }

  test('opens at version 1', async () => {
    const store = await holding(VERSION_1)
    expect([await store.sessions(), await relaysOf(store, a)]).toEqual([
      [{ ...a, relayCount: 3, sealed: true }],
      ['one', 'two', 'three'],
    ])
  })

  test('takes more relays into a session that version 1 began', async () => {
    const store = await holding({
      ...VERSION_1,
      'session/a/op': VERSION_1['session/a/op'].replace(/28013003$/, '3003'),
    })
    await store.append(a, utf8('four'))
    expect(await relaysOf(store, a)).toEqual(['one', 'two', 'three', 'four'])
  })

  test('opens though a record is unreadable, and says so', async () => {
    const logger = recordingLogger()
    const store = await holding({ ...VERSION_1, 'session/b/op': 'ff' }, { logger })
    expect([(await store.sessions()).length, logger.lines]).toMatchObject([
      1,
      [{ level: 'error', record: 'session/b/op' }],
    ])
  })

  test('is refused from a later release, and is never read short', async () => {
    await expect(holding({ ...VERSION_1, 'format/relays': '33' })).rejects.toThrow(coded('store/unknown-version'))
    await expect(relaysOf(await holding({ ...VERSION_1, 'relays/a/op/000000000002': undefined }), a)).rejects.toThrow(
      coded('store/damaged'),
    )
  })
})
