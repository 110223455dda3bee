import { statSync, writeFileSync } from 'node:fs'
import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { writeConfigFile } from 'ringsum/server'
import { openDatabase } from 'ringsum/store/node'
import { expect, test, vi } from 'vitest'
import { makeFolder } from '../../src/internal/node/files.js'
import { coded } from '../support/errors.js'
import { scratchFolder } from '../support/processes.js'

vi.mock('node:fs/promises', async (original) => {
  const real = await original()
  return { ...real, mkdir: vi.fn(real.mkdir) }
})

test.each([
  ['a state file', makeFolder],
  ['a store', openDatabase],
  ['a new config', (folder) => writeConfigFile(join(folder, 'config.yaml'), '')],
])('the folder of %s is tried once where its parent exists and says ENOENT', async (_, make) => {
  using folder = scratchFolder()
  mkdir.mockClear().mockRejectedValueOnce(Object.assign(new Error('ENOENT'), { code: 'ENOENT' }))
  await expect(make(join(folder.path, 'a/b'))).rejects.toThrow(/ENOENT/)
  expect(mkdir.mock.calls).toEqual([[join(folder.path, 'a'), { mode: expect.any(Number) }]])
})

test('callers may race to make a folder, and a file in the way is an error', async () => {
  using folder = scratchFolder()
  await Promise.all(['c', 'c', 'd'].map((name) => makeFolder(join(folder.path, 'a/b', name))))
  expect(statSync(join(folder.path, 'a/b/d')).mode & 0o777).toBe(0o700)
  writeFileSync(join(folder.path, 'file'), '')
  for (const path of ['file', 'file/inner'])
    await expect(makeFolder(join(folder.path, path))).rejects.toThrow(coded('ENOTDIR'))
})
