import { coalesce } from './limiter.js'

/** Group commit: all the items that arrive during one write share the next, and so share its sync. */
export interface GroupCommit<Item, Result> {
  /** Resolves to the result of the write that holds the item. */
  add(item: Item): Promise<Result>
  /** Resolves to the result of the next write, which may hold nothing. */
  flush(): Promise<Result>
  /** Gives how many items wait for the next write. */
  waiting(): number
}

export function createGroupCommit<Item, Result>(write: (items: Item[]) => Promise<Result>): GroupCommit<Item, Result> {
  const items: Item[] = []
  const flush = coalesce(() => write(items.splice(0)))
  return {
    add(item) {
      items.push(item)
      return flush()
    },
    flush,
    waiting: () => items.length,
  }
}
