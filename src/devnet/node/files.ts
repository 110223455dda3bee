import { randomUUID } from 'node:crypto'
import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { stringify } from 'yaml'
import { RingsumError } from '../../errors/index.js'
import { writeTestKeyring } from '../../keys/node/index.js'
import type { RunningDevnet } from './start.js'

const BANNER = '# Written by ringsum-devnet, which replaces this file each time it starts.\n'

async function writeConfig(path: string, settings: object): Promise<string> {
  const existing = await readFile(path, 'utf8').catch(() => BANNER)
  if (!existing.startsWith(BANNER))
    throw new RingsumError('devnet/file-exists', `${path} is not the devnet's to replace. Choose another --dir.`)
  await writeFile(path, BANNER + stringify(settings))
  return path
}

/**
 * Writes a keyring of the devnet's accounts, and a config file each for a relayminer and a gateway that work with it as
 * they are. It gives the paths of those two.
 * @throws `devnet/file-exists` rather than replace a file that it did not write.
 */
export async function writeDevnetFiles(
  dir: string,
  devnet: RunningDevnet,
  urls: { relayminer: string; gateway: string; backend: string },
): Promise<{ relayminer: string; gateway: string }> {
  await writeTestKeyring(
    dir,
    Object.fromEntries([...devnet.accounts].map(([name, { secretKey }]) => [name, secretKey])),
  )
  return {
    relayminer: await writeConfig(join(dir, 'relayminer.yaml'), {
      default_signing_key_names: ['supplier'],
      // Each start is a new chain, on which the relays of an earlier one mean nothing.
      smt_store_path: join(dir, 'stores', randomUUID()),
      pocket_node: { tx_node_rpc_url: devnet.url, query_node_grpc_url: devnet.url },
      suppliers: [{ service_id: 'echo', listen_url: urls.relayminer, service_config: { backend_url: urls.backend } }],
    }),
    gateway: await writeConfig(join(dir, 'gateway.yaml'), {
      self_signing: true,
      signing_key: 'app',
      listening_endpoint: urls.gateway,
      query_node_rpc_url: devnet.url,
      query_node_grpc_url: devnet.url,
    }),
  }
}
