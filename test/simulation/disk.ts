import { RingsumError } from '../../src/errors/index.js'
import { text, utf8 } from '../support/bytes.js'

const isRelays = ({ type, key }) => type === 'put' && key.startsWith('relays/')

/**
 * A disk with LevelDB on it, as far as faults can tell: a log of batches, of which a crash keeps those that were synced,
 * and nothing that follows a failed write. Opening it for writing needs free space.
 */
export function createDisk({ time, random, happened }) {
  const faults = new Set()
  const has = (kind) => [...faults].some((fault) => fault.kind === kind)
  let log = []
  let synced = 0
  let isTorn = false
  let hasReserve = false
  let reserveFreedAt = Number.NEGATIVE_INFINITY

  // A program that goes on writing takes the freed reserve within moments.
  const isFull = () => (has('filling') ? time.now() - reserveFreedAt > 200 : has('full') && reserveFreedAt < 0)
  const latency = () => time.sleep(has('slow') ? random.between(200, 3000) : random.between(1, 5))

  function entries() {
    const all = new Map()
    for (const { type, key, value } of log.flat()) type === 'put' ? all.set(key, value) : all.delete(key)
    return all
  }

  function volumeFor(process) {
    const write = (writes, sync) =>
      process.io(async () => {
        await latency()
        if (!process.isRunning()) await process.io(() => {})
        const fails = isFull() || has('failing')
        // A write that is reported as failed may yet have reached the disk.
        if (!fails || random.chance(0.3)) log.push(writes)
        if (sync && !isTorn && (!fails || random.chance(0.5))) synced = log.length
        isTorn ||= fails
        happened('write')
        if (fails) throw new Error('IO error')
      })
    const keysIn = ({ gte, lt }) =>
      [...entries()].filter(([key]) => key >= text(gte) && key < text(lt)).sort(([a], [b]) => (a < b ? -1 : 1))
    function handle() {
      let isOpen = true
      return {
        get: (key) => process.io(() => entries().get(text(key))),
        async *iterator(range) {
          await process.io(latency)
          for (const [key, value] of keysIn(range)) {
            if (!isOpen) throw new Error('The iterator is not open')
            if (has('reads failing') && random.chance(0.3))
              throw Object.assign(new Error('IO error'), { code: 'LEVEL_IO_ERROR' })
            yield [utf8(key), value]
          }
        },
        batch: (writes, { sync }) =>
          write(
            writes.map((one) => ({ ...one, key: text(one.key) })),
            sync,
          ),
        clear: (range) =>
          write(
            keysIn(range).map(([key]) => ({ type: 'del', key })),
            false,
          ),
        async close() {
          isOpen = false
        },
      }
    }
    return {
      path: 'the simulated disk',
      open: () =>
        process.io(async () => {
          await latency()
          if (isFull() || has('failing')) throw new RingsumError('store/cannot-open', 'No space left on device')
          synced = log.length
          isTorn = false
          return handle()
        }),
      openForReading: () => process.io(async () => ({ ...handle(), batch: undefined, clear: undefined })),
      hasRoomToOpen: async () => !isFull(),
      async takeReserve() {
        if (has('full') || has('filling')) return false
        hasReserve = true
        reserveFreedAt = Number.NEGATIVE_INFINITY
        return true
      },
      async releaseReserve() {
        if (hasReserve) reserveFreedAt = time.now()
        hasReserve = false
      },
    }
  }

  /** Takes batches out of the log, and gives the stored relays that went with them. */
  function lose(from, count) {
    const lost = log.splice(from, count)
    synced = log.length
    return lost
      .flat()
      .filter(isRelays)
      .map(({ value }) => value)
  }

  return {
    faults,
    volumeFor,
    cutPower() {
      log = log.slice(0, synced)
    },
    // The first batch holds the format's stamp, and has long been in a table.
    cutTail: () => lose(Math.max(1, log.length - random.between(1, 3)), 3),
    /** LevelDB notices a flipped bit in its log, and skips that part. */
    flipInLog: () => lose(random.between(1, Math.max(1, log.length - 1)), 1),
    /** In a table it does not notice, and gives out the wrong bytes. */
    flipInTable() {
      const live = new Set(entries().values())
      const write = random.pick(log.flat().filter(({ key, value }) => live.has(value) && !key.startsWith('format/')))
      if (!write) return []
      const whole = write.value
      write.value = whole.slice()
      write.value[random.between(0, whole.length - 1)] ^= 1 << random.between(0, 7)
      return isRelays(write) ? [whole] : []
    },
  }
}
