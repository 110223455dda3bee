import { ClassicLevel } from 'classic-level'
import { messageOf, RingsumError } from '../../errors/index.js'

// The kernel's lock belongs to the process, and closing any descriptor of its file drops it, as a second attempt
// from this process would. So this list is the process's too.
const held = /* @__PURE__ */ new Set<string>()

/**
 * Locks a file, given by its real path, until the result is called or the process ends in any way.
 * Node has no call for the kernel's file locks, so an empty LevelDB in `<path>.lock` takes one for us.
 */
export async function lockFile(path: string): Promise<() => Promise<void>> {
  const locked = new RingsumError('sign-state/locked', `Another signer is using ${path}. Stop it first.`)
  if (held.has(path)) throw locked
  held.add(path)
  const level = new ClassicLevel(`${path}.lock`)
  try {
    await level.open()
  } catch (error) {
    held.delete(path)
    const cause = (error as Error).cause ?? error
    if ((cause as { code?: string }).code === 'LEVEL_LOCKED') throw locked
    const advice = `If no signer is running, ${path}.lock can be deleted: it holds no state.`
    throw new RingsumError('sign-state/unreadable', `Could not lock ${path}: ${messageOf(cause)}. ${advice}`, { cause })
  }
  return () => level.close().finally(() => held.delete(path))
}
