// How the workers reach the data folder, which their primary has open.

import { RingsumError } from '../../../errors/index.js'
import type { GatewayPrimary } from '../options.js'
import type { DataFolder, ManagedKeys } from './folder.js'

/** An update between gateways is a JSON object, so none begins like this. */
const KEYS = 'keys:'

export const keysMessage = (keys: ManagedKeys): string => KEYS + JSON.stringify(keys)
export const isKeysMessage = (message: string): boolean => message.startsWith(KEYS)
export const keysIn = (message: string): ManagedKeys => JSON.parse(message.slice(KEYS.length))

export const lend =
  (folder: DataFolder): NonNullable<GatewayPrimary['data']> =>
  (method, args) =>
    Reflect.get(folder, method)(...args)

export function borrow(primary: GatewayPrimary): DataFolder {
  const call =
    <Result>(method: keyof DataFolder) =>
    async (...args: unknown[]): Promise<Result> => {
      if (primary.data) return (await primary.data(method, args)) as Result
      throw new RingsumError('argument/invalid', "With a data folder, a worker's `primary` needs `data`.")
    }
  return {
    add: call('add'),
    thisMonth: call('thisMonth'),
    keysSince: call('keysSince'),
    replaceKey: call('replaceKey'),
    bans: call('bans'),
    saveBan: call('saveBan'),
  }
}
