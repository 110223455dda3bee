import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { toBinary } from '@bufbuild/protobuf'
import { createRelayClient } from 'ringsum/client'
import type { DevnetOptions } from 'ringsum/devnet'
import { startDevnet } from 'ringsum/devnet/node'
import { createKernel } from 'ringsum/kernel'
import { writeTestKeyring } from 'ringsum/keys/node'
import { jsonResponse } from 'ringsum/net'
import { createPooledClient, listen, toNodeHandler } from 'ringsum/net/node'
import { RelayRequestSchema } from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'
import { stringify } from 'yaml'

const CONNECTIONS = 64
const SIGNED_REQUESTS = 200

export async function freePort(): Promise<number> {
  const listener = await listen({ handler() {} })
  await listener.close()
  return listener.port
}

/** The shipped relayminer in a process of its own, on a devnet whose blocks come on demand. Linux only. */
export async function startRelayMiner(genesis: DevnetOptions) {
  const home = mkdtempSync(join(tmpdir(), 'ringsum-bench-'))
  const [url, metrics] = [`http://127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`]
  const devnet = await startDevnet({
    ...genesis,
    blockMs: 'manual',
    suppliers: { supplier: { url } },
    suppliersPerSession: 1,
    targetRelays: 10n ** 9n,
  })
  // Each answer differs, so a request that is sent again is still a relay of its own.
  let answers = 0
  const backend = await listen({
    handler: toNodeHandler(async () => jsonResponse(200, { result: answers++ }), { maxBodyBytes: 1024 }),
  })
  await writeTestKeyring(home, { supplier: devnet.account('supplier').secretKey })
  const config = {
    default_signing_key_names: ['supplier'],
    smt_store_path: join(home, 'store'),
    pocket_node: { tx_node_rpc_url: devnet.url, query_node_grpc_url: devnet.url },
    metrics: { enabled: true, addr: metrics },
    suppliers: [{ service_id: 'echo', listen_url: url, service_config: { backend_url: backend.url } }],
  }
  writeFileSync(join(home, 'config.yaml'), stringify(config))
  const flags = ['--config', join(home, 'config.yaml'), '--chain-id', devnet.chainId, '--home', home]
  const child = spawn(process.execPath, ['dist/bin/relayminer.js', 'start', ...flags], {
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  const log: { msg: string; relays?: number }[] = []
  createInterface({ input: child.stdout }).on('line', (line) => log.push(JSON.parse(line)))

  /** Waits for the next such line. With `blockMs`, blocks come meanwhile. */
  async function logged(message: string, blockMs?: number) {
    for (
      const deadline = Date.now() + 300_000;
      Date.now() < deadline && child.exitCode === null;
      await sleep(blockMs ?? 20)
    ) {
      const at = log.findIndex(({ msg }) => msg === message)
      if (at >= 0) return log.splice(0, at + 1).at(-1)
      if (blockMs) await devnet.produceBlocks()
    }
    throw new Error(`The relayminer did not log "${message}": ${JSON.stringify(log.slice(-3))}`)
  }
  await logged('ready')

  const [engine, http, chain] = [await createKernel(), createPooledClient(), devnet.connect()]
  const client = createRelayClient({
    chain,
    engine,
    http,
    signer: createRingSigner({ ...devnet.account('app'), engine }),
  })

  async function serve(count: number): Promise<void> {
    await chain.height({ fresh: true })
    const bodies: Uint8Array[] = []
    while (bodies.length < SIGNED_REQUESTS) {
      const { relay } = await client.relay({
        body: `{"jsonrpc":"2.0","id":${bodies.length},"method":"eth_blockNumber"}`,
      })
      bodies.push(toBinary(RelayRequestSchema, relay.request))
    }
    let sent = bodies.length
    async function send(): Promise<void> {
      while (sent < count) {
        const body = bodies[sent++ % bodies.length] as Uint8Array
        await http.send({ method: 'POST', url, headers: [], body }, { timeoutMs: 30_000, maxBytes: 4096 })
      }
    }
    await Promise.all(Array.from({ length: CONNECTIONS }, send))
  }

  const megabytes = (field: string): number =>
    Number(readFileSync(`/proc/${child.pid}/status`, 'utf8').match(`${field}:\\s+(\\d+)`)?.[1]) / 1000

  return {
    serve,
    logged,
    skipTo: (height: bigint) => devnet.produceBlocks(Number(height - devnet.height())),
    residentMb: () => megabytes('VmRSS'),
    peakMb: () => megabytes('VmHWM'),
    diskMb() {
      const folder = join(config.smt_store_path, 'ringsum')
      return (
        readdirSync(folder).reduce(
          (sum, file) => sum + (statSync(join(folder, file), { throwIfNoEntry: false })?.size ?? 0),
          0,
        ) / 1e6
      )
    },
    /** The longest wait of a 10 ms timer, those 10 included, since this was last asked. */
    async longestTurnMs() {
      const text = await (await fetch(`http://${metrics}/metrics`)).text()
      return Number(/^nodejs_eventloop_lag_max_seconds (\S+)/m.exec(text)?.[1]) * 1000
    },
    async close() {
      if (child.kill()) await once(child, 'exit')
      await Promise.all([http.close(), chain.close(), backend.close(), devnet.close()])
      rmSync(home, { recursive: true })
    },
  }
}
