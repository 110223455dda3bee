import { mkdirSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { repository, scratchFolder } from '../support/processes.js'

/** Stands in for `npm install`, which test/interop/install.test.ts runs for real. */
export function newProject() {
  const folder = scratchFolder()
  onTestFinished(() => folder[Symbol.dispose]())
  mkdirSync(join(folder.path, 'node_modules'))
  symlinkSync(repository, join(folder.path, 'node_modules/ringsum'))
  symlinkSync(join(repository, 'node_modules/viem'), join(folder.path, 'node_modules/viem'))
  return folder.path
}
