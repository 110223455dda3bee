import {
  appendFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { open as openFile } from 'node:fs/promises'
import { join } from 'node:path'
import { readUsage } from 'ringsum/gateway/server'
import { expect, onTestFinished, test, vi } from 'vitest'
import { openUsageLog } from '../../src/gateway/server/data/usage-log.js'
import { manualClock, recordingLogger } from '../support/clock.js'
import { coded } from '../support/errors.js'
import { scratchFolder } from '../support/processes.js'

const [TODAY, DAY_MS] = ['2023-11-14', 86_400_000]
const row = (changes = {}) => ({
  day: TODAY,
  key: 'alice',
  service: 'eth',
  method: 'a',
  calls: 1,
  failed: 0,
  events: 0,
  ...changes,
})

async function open() {
  const { path, [Symbol.dispose]: remove } = scratchFolder()
  onTestFinished(remove)
  const parts = { keepDays: 31, clock: manualClock(), logger: recordingLogger() }
  const reopen = () => openUsageLog(path, parts)
  const calls = async () => (await readUsage(path, { by: [] }))[0]?.calls
  return { ...parts, path, file: join(path, 'usage', `${TODAY}.jsonl`), log: await reopen(), reopen, calls }
}

test('what was added survives the loss of all that was not synced', async () => {
  const { log, path, file, calls } = await open()
  const handle = await openFile(path)
  const prototype = Object.getPrototypeOf(handle)
  await handle.close()
  const syncedBytes = new Map()
  for (const name of ['sync', 'datasync']) {
    const spy = vi.spyOn(prototype, name).mockImplementation(async function () {
      const { ino, size } = await this.stat()
      syncedBytes.set(ino, size)
    })
    onTestFinished(() => spy.mockRestore())
  }
  for (const count of [1, 2, 3]) {
    await log.add([row()])
    writeFileSync(file, readFileSync(file).subarray(0, syncedBytes.get(statSync(file).ino) ?? 0))
    expect(await calls()).toBe(count)
  }
})

test('a line that a crash cut short is left out, and any other damage is named', async () => {
  const { log, file, reopen, calls } = await open()
  await log.add([row()])
  appendFileSync(file, '[["alice","eth","a",7')
  expect(await calls()).toBe(1)
  await (await reopen()).add([row()])
  expect(await calls()).toBe(2)
  appendFileSync(file, 'nonsense\n[]\n')
  await expect(calls()).rejects.toThrow(coded('store/damaged', /^Line 3 of .*2023-11-14.jsonl is damaged/))
  writeFileSync(file, '{"format":"gateway-usage","version":2}\n')
  await expect(reopen()).rejects.toThrow(coded('store/unknown-version'))
})

test('counts that cannot be written wait in memory, and are then written once', async () => {
  const { log, file, logger, calls } = await open()
  await log.add([row()])
  renameSync(file, `${file}.aside`)
  mkdirSync(file)
  expect([await log.add([row()]), await log.add([row()])]).toEqual([false, false])
  rmSync(file, { recursive: true })
  expect([await log.add([]), await calls(), logger.lines.map(({ level }) => level)]).toEqual([
    true,
    3,
    ['error', 'info'],
  ])
})

test("a caller's made-up methods take bounded room, and no call is lost", async () => {
  const { log, path, calls } = await open()
  for (let i = 0; i < 3; i++) await log.add(Array.from({ length: 400 }, (_, j) => row({ method: `m${i}_${j}` })))
  await log.add([row({ key: 'bob', method: '=HYPERLINK("x")' })])
  expect([await calls(), (await readUsage(path, { key: 'alice' })).length]).toEqual([1201, 513])
  expect(await readUsage(path, { key: 'bob' })).toEqual([row({ key: 'bob', method: '(other)' })])
})

test('each day has its file, a late count goes to its own day, and old days are deleted', async () => {
  const { log, path, clock } = await open()
  await log.add([row()])
  await clock.advance(17 * DAY_MS)
  await log.add([row({ day: '2023-12-01', events: 5 })])
  await log.add([row({ failed: 1 })])
  expect(await readUsage(path, { since: '2023-11', until: '2023-11' })).toEqual([row({ calls: 2, failed: 1 })])
  expect(await log.thisMonth()).toMatchObject([{ day: '2023-12-01', key: 'alice', calls: 1, events: 5 }])
  await clock.advance(15 * DAY_MS)
  await log.add([row({ day: '2023-12-16' })])
  expect(readdirSync(join(path, 'usage'))).toEqual(['2023-12-01.jsonl', '2023-12-16.jsonl'])
})

test.each([
  [{ since: '2023-02-30' }, /"since" must be a day/],
  [{ until: '14/11/2023' }, /"until" must be a day/],
  [{ since: '2023-12-01', until: '2023-11' }, /not be after/],
  [{ by: ['key', 'key'] }, /each once/],
  [{ by: ['customer'] }, /day, key, service, method/],
])('the query %j is refused', async (query, message) => {
  await expect(readUsage((await open()).path, query)).rejects.toThrow(coded('argument/invalid', message))
})

test('a folder that no gateway has used is an error, and not a bill of nothing', async () => {
  await expect(readUsage(join((await open()).path, 'typo'))).rejects.toThrow(
    coded('store/cannot-open', /no folder .*typo/),
  )
})
