import { RingsumError } from '../../src/errors/index.js'
import { lendRelayStore, openRelayStore } from '../../src/miner/index.js'
import { nameOf } from '../../src/miner/store/store.js'
import { openWithRecovery } from '../../src/store/recovery.js'
import { createProcess } from './time.js'

/** A store that replicas share, with the turns and the one budget that PostgreSQL gives them. */
export async function openSharedStore({ time, random, disk }) {
  const store = await openRelayStore(await openWithRecovery(disk.volumeFor(createProcess(time))))
  const { reserve } = lendRelayStore(store)
  const turns = new Map()
  const isAway = () => [...disk.faults].some(({ kind }) => kind === 'database away')

  function connect(process) {
    async function takeTurn(key, { height, since, patience }) {
      const turn = turns.get(nameOf(key)) ?? { height: 0n }
      const isOurs = turn.holder === process && turn.height >= since
      if (!(await store.session(key)) || !(isOurs || turn.height < since || turn.height + patience <= height))
        return false
      if (!isOurs) turns.set(nameOf(key), { holder: process, height })
      return true
    }
    // A call that fails may have taken effect.
    const remote =
      (call) =>
      (...given) =>
        process.io(async () => {
          const result = isAway() && random.chance(0.7) ? undefined : await call(...given)
          if (isAway()) throw new RingsumError('store/unavailable', 'The database is away.')
          return result
        })
    const allRemote = (calls) => Object.fromEntries(Object.entries(calls).map(([name, call]) => [name, remote(call)]))
    const { relays, ledger, ...calls } = { ...store, reserve, takeTurn }
    return {
      ...allRemote(calls),
      ledger: { ...allRemote(ledger), entries: ledger.entries },
      async *relays(key) {
        for await (const relay of relays(key)) yield await remote(() => relay)()
      },
    }
  }
  return { connect }
}
