import { type Command, Option } from 'commander'
import { discoverSettings } from '../formats/discover.js'

export interface DataFlags {
  config?: string
  dataDir?: string
  json?: boolean
}

export const withDataFlags = (command: Command): Command =>
  command
    .option('--config <file>', 'default: the one that `start` would find')
    .addOption(new Option('--data-dir <dir>', "in place of the config's").env('RINGSUM_DATA_DIR'))

export const dataDirFor = async ({ config, dataDir }: DataFlags): Promise<string> =>
  dataDir ?? (await discoverSettings(config)).config.dataDir
