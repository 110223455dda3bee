import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { MemoryLevel } from 'memory-level'
import { openRelayStore } from 'ringsum/miner'
import { openDatabase } from 'ringsum/store/node'
import { expect, test } from 'vitest'
import { text, utf8 } from '../support/bytes.js'
import { recordingLogger } from '../support/clock.js'
import { scratchFolder } from '../support/processes.js'
import { a } from './store-contract.js'

async function readWhatIsWhole(store) {
  const relays = []
  try {
    for await (const relay of store.relays(a)) relays.push(text(relay))
    return { relays }
  } catch ({ code }) {
    return { relays, code }
  }
}

test('whichever bit of a session flips, no wrong relay is given out, and a loss is called damage', async () => {
  const database = new MemoryLevel({ valueEncoding: 'view' })
  const first = await openRelayStore(database)
  await Promise.all(['one', 'two'].map((relay) => first.append(a, utf8(relay))))
  await first.append(a, utf8('three'))
  for (const [key, whole] of await database.iterator({ gt: 'g' }).all()) {
    for (let bit = 0; bit < 8 * whole.length; bit++) {
      await database.put(key, Uint8Array.from(whole).with(bit >> 3, whole[bit >> 3] ^ (1 << (bit & 7))))
      const { relays, code } = await readWhatIsWhole(await openRelayStore(database))
      const expected = key.startsWith('session/')
        ? [['one', 'two', 'three']]
        : key.endsWith('2')
          ? [['one', 'two']]
          : [['two', 'three'], ['one', 'three'], ['three']]
      // A length that now points past the end of its group still finds the last relay whole.
      expect([...expected, ['one', 'two', 'three']]).toContainEqual(relays)
      expect(code).toBe(relays.length < 3 ? 'store/damaged' : undefined)
    }
    await database.put(key, whole)
  }
})

test.each([
  ['log', 100],
  ['ldb', 199],
])("a flipped bit in LevelDB's %s file loses only the relays near it", async (kind, leastLeft) => {
  using folder = scratchFolder()
  const relays = Array.from({ length: 200 }, (_, i) => `relay ${i}.`.padEnd(1000, 'x'))
  const store = await openRelayStore(await openDatabase(folder.path))
  for (const relay of relays) await store.append(a, utf8(relay))
  await store.close()
  // Opening turns the log into a table.
  if (kind === 'ldb') await (await openDatabase(folder.path)).close()
  const file = join(
    folder.path,
    readdirSync(folder.path).find((name) => name.endsWith(`.${kind}`)),
  )
  const contents = readFileSync(file)
  contents[contents.indexOf('relay 60.') + 100] ^= 4
  writeFileSync(file, contents)

  const logger = recordingLogger()
  const damaged = await openRelayStore(await openDatabase(folder.path), { logger })
  const found = await readWhatIsWhole(damaged)
  await damaged.close()
  expect(found.code).toBe('store/damaged')
  expect(found.relays.length).toSatisfy((left) => left >= leastLeft && left < 200)
  expect(relays).toEqual(expect.arrayContaining(found.relays))
  expect(logger.lines).toMatchObject(kind === 'log' ? [{ message: expect.stringMatching(/damaged/) }] : [])
})
