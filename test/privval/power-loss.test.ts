import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { NEVER_SIGNED, parseSignState } from 'ringsum/privval'
import { createSignStateFile, openSignStateFile } from 'ringsum/privval/node'
import { expect, test, vi } from 'vitest'
import { coded } from '../support/errors.js'
import { block, precommit, prevote, validatorWith } from '../support/privval.js'
import { scratchFolder } from '../support/processes.js'

// What a disk would hold after a power cut: a file's contents as of its last sync, under its name as of its folder's.
const disk = vi.hoisted(() => ({ contents: new Map(), names: new Map(), isFull: false }))

vi.mock('node:fs/promises', async (original) => {
  const real = await original()
  const { constants, fstatSync, readdirSync, readFileSync, statSync } = await import('node:fs')
  async function open(path, flags, mode) {
    const file = await real.open(path, flags, mode)
    const { ino } = fstatSync(file.fd)
    if (flags === 'w') disk.contents.delete(ino)
    function flush() {
      if (!statSync(path).isDirectory()) return void disk.contents.set(ino, readFileSync(path, 'utf8'))
      for (const name of readdirSync(path)) disk.names.set(`${path}/${name}`, statSync(`${path}/${name}`).ino)
    }
    for (const method of ['sync', 'datasync', 'write', 'writeFile']) {
      const act = file[method].bind(file)
      file[method] = async (...args) => {
        if (disk.isFull) throw new Error('ENOSPC: no space left on device')
        const result = await act(...args)
        if (method.endsWith('sync') || flags & constants.O_DSYNC) flush()
        return result
      }
    }
    return file
  }
  return { ...real, open }
})

const survivorOf = (path) => parseSignState(disk.contents.get(disk.names.get(path)) ?? '').state

test.each(['cometbft', 'tmkms'])(
  'every signature given is in the %s file that survives a power cut',
  async (format) => {
    using folder = scratchFolder()
    const path = join(folder.path, 'new', 'state.json')
    await createSignStateFile(path, NEVER_SIGNED, format)
    expect([disk.names.has(join(folder.path, 'new')), survivorOf(path)]).toEqual([true, NEVER_SIGNED])
    const record = await openSignStateFile(path)
    const validator = validatorWith({ record })
    for (const vote of [prevote(1), precommit(1, { blockId: undefined }), prevote(2), precommit(2)]) {
      const { signature } = await validator.signVote(vote)
      expect(survivorOf(path).signed.signature).toEqual(signature)
    }
    await record.close()
  },
)

test('a vote that an earlier process wrote and never synced is synced before it is repeated', async () => {
  using folder = scratchFolder()
  const [earlier, path] = ['earlier.json', 'state.json'].map((name) => join(folder.path, name))
  await createSignStateFile(earlier, NEVER_SIGNED)
  const first = await openSignStateFile(earlier)
  await validatorWith({ record: first }).signVote(prevote(1)).finally(first.close)
  writeFileSync(path, disk.contents.get(disk.names.get(earlier)))
  const record = await openSignStateFile(path)
  const { signature } = await validatorWith({ record }).signVote(prevote(1)).finally(record.close)
  expect(survivorOf(path).signed.signature).toEqual(signature)
})

test('a failing disk refuses votes, and signing goes on once it works', async () => {
  using folder = scratchFolder()
  const path = join(folder.path, 'state.json')
  await createSignStateFile(path, NEVER_SIGNED)
  const record = await openSignStateFile(path)
  const validator = validatorWith({ record })
  await validator.signVote(prevote(1))
  disk.isFull = true
  for (const height of [2, 3])
    await expect(validator.signVote(prevote(height))).rejects.toThrow(coded('sign-state/write-failed'))
  disk.isFull = false
  await expect(validator.signVote(prevote(1, { blockId: block('b') }))).rejects.toThrow(coded('privval/double-sign'))
  const { signature } = await validator.signVote(prevote(4)).finally(record.close)
  expect(survivorOf(path).signed.signature).toEqual(signature)
})
