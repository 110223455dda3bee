import { resolve } from 'node:path'
import type { DevnetOptions } from 'ringsum/devnet'
import { echoBackend, startDevnet, writeDevnetFiles } from 'ringsum/devnet/node'
import { listen, toNodeHandler } from 'ringsum/net/node'
import { expandHome } from 'ringsum/server'
import { untilSignal } from '../shared/serve.js'

export interface DevnetFlags {
  dir: string
  port: number
  relayminerPort: number
  gatewayPort: number
  backend?: string
  blockMs: number
  sessionBlocks: number
  windowBlocks: number
  chainVersion?: DevnetOptions['version']
  preset?: DevnetOptions['preset']
  json?: boolean
}

const SAMPLE_CALL = '{"jsonrpc":"2.0","id":1,"method":"hello"}'

const forShell = (word: string): string => (/^[\w./:-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)

export async function start(flags: DevnetFlags): Promise<void> {
  await using echoServer = flags.backend
    ? undefined
    : await listen({ handler: toNodeHandler(echoBackend, { maxBodyBytes: 2 ** 20 }) })
  const home = resolve(expandHome(flags.dir))
  const urls = {
    relayminer: `http://127.0.0.1:${flags.relayminerPort}`,
    gateway: `http://127.0.0.1:${flags.gatewayPort}`,
    backend: flags.backend ?? (echoServer?.url as string),
  }
  const window = BigInt(flags.windowBlocks)
  await using devnet = await startDevnet({
    port: flags.port,
    blockMs: flags.blockMs,
    suppliers: { supplier: { url: urls.relayminer } },
    version: flags.chainVersion,
    preset: flags.preset,
    sharedParams: flags.preset
      ? {}
      : {
          numBlocksPerSession: BigInt(flags.sessionBlocks),
          claimWindowCloseOffsetBlocks: window,
          proofWindowCloseOffsetBlocks: window,
        },
  })
  const stopped = untilSignal()
  const configs = await writeDevnetFiles(home, devnet, urls)
  const { chainId } = devnet
  const accounts = Object.fromEntries([...devnet.accounts].map(([name, { address }]) => [name, address]))
  const json = JSON.stringify({ chainId, home, urls: { node: devnet.url, ...urls }, configs, accounts })
  const keys = `--home ${forShell(home)} --keyring-backend test`
  console.log(
    flags.json
      ? json
      : [
          `Chain ${chainId} is at ${devnet.url} (CometBFT RPC and gRPC), with a block every ${flags.blockMs} ms.`,
          '',
          'Funded accounts. Their keys are public: never use them on a real network.',
          ...Object.entries(accounts).map(([name, address]) => `  ${name.padEnd(9)} ${address}`),
          '',
          'Run each of these in a terminal of its own:',
          `  ringsum-relayminer start --config ${forShell(configs.relayminer)} --chain-id ${chainId} ${keys}`,
          `  ringsum-gateway start --config ${forShell(configs.gateway)} ${keys}`,
          `  curl ${urls.gateway}/echo -H 'Content-Type: application/json' -d '${SAMPLE_CALL}'`,
        ].join('\n'),
  )
  await stopped
}
