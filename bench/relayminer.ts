import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { fromBinary, toBinary } from '@bufbuild/protobuf'
import type { DevnetOptions } from 'ringsum/devnet'
import { startDevnet } from 'ringsum/devnet/node'
import { createKernel } from 'ringsum/kernel'
import { writeTestKeyring } from 'ringsum/keys/node'
import { jsonResponse } from 'ringsum/net'
import { listen, toNodeHandler } from 'ringsum/net/node'
import { encodeHttpRequest, RelayRequestSchema, RelayResponseSchema, signRelayRequest } from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'
import { Pool } from 'undici'
import { stringify } from 'yaml'
import { selfSigned } from '../test/support/certificate.js'
import { cpuMicrosecondsOf, statusMb } from './processes.js'

const CONNECTIONS = 64

export async function freePort(): Promise<number> {
  const listener = await listen({ handler() {} })
  await listener.close()
  return listener.port
}

export interface RelayMinerSetup {
  /** Default 1. */
  workers?: number
  /** They all delegate to one gateway, which signs. Default 1. */
  applications?: number
  tls?: boolean
  flags?: string[]
  env?: Record<string, string>
}

/** The shipped relayminer in a process of its own, on a devnet whose blocks come on demand. Linux only. */
export async function startRelayMiner(genesis: DevnetOptions, setup: RelayMinerSetup = {}) {
  const { workers = 1, applications = 1, tls } = setup
  const names = Array.from({ length: applications }, (_, i) => `app${i}`)
  const home = mkdtempSync(join(tmpdir(), 'ringsum-bench-'))
  const [url, metrics] = [`${tls ? 'https' : 'http'}://127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`]
  const devnet = await startDevnet({
    ...genesis,
    blockMs: 'manual',
    suppliers: { supplier: { url } },
    applications: Object.fromEntries(names.map((name) => [name, { gateways: ['gateway'] }])),
    suppliersPerSession: 1,
    targetRelays: 10n ** 9n,
  })
  let answers = 0
  const backend = await listen({
    handler: toNodeHandler(async () => jsonResponse(200, { result: answers++ }), { maxBodyBytes: 1024 }),
  })
  await writeTestKeyring(home, { supplier: devnet.account('supplier').secretKey })
  const certificate = selfSigned()
  const files = { cert_file: join(home, 'cert.pem'), key_file: join(home, 'key.pem') }
  writeFileSync(files.cert_file, certificate.cert)
  writeFileSync(files.key_file, certificate.key)
  const config = {
    default_signing_key_names: ['supplier'],
    smt_store_path: join(home, 'store'),
    pocket_node: { tx_node_rpc_url: devnet.url, query_node_grpc_url: devnet.url },
    metrics: { enabled: true, addr: metrics },
    suppliers: [
      {
        service_id: 'echo',
        listen_url: url,
        tls: tls ? files : undefined,
        service_config: { backend_url: backend.url },
      },
    ],
  }
  writeFileSync(join(home, 'config.yaml'), stringify(config))
  const flags = ['--config', join(home, 'config.yaml'), '--chain-id', devnet.chainId, '--home', home]
  const child = spawn(
    process.execPath,
    ['dist/bin/relayminer.js', 'start', ...flags, '--workers', `${workers}`, ...(setup.flags ?? [])],
    {
      env: { ...process.env, ...setup.env },
      stdio: ['ignore', 'pipe', 'inherit'],
    },
  )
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

  const [engine, chain] = [await createKernel(), devnet.connect()]
  const pool = new Pool(url, { connections: CONNECTIONS, connect: { ca: certificate.cert } })
  const signer = createRingSigner({ ...devnet.account('gateway'), engine })

  async function signed(i: number, forged: boolean): Promise<Uint8Array> {
    const { address: applicationAddress, publicKey } = devnet.account(names[i % names.length] as string)
    const { header } = await chain.session({ applicationAddress, serviceId: 'echo', height: devnet.height() })
    const body = Buffer.from(`{"jsonrpc":"2.0","id":${i},"method":"eth_blockNumber"}`)
    const request = await signRelayRequest({
      sessionHeader: header,
      supplierOperatorAddress: devnet.account('supplier').address,
      payload: encodeHttpRequest({ method: 'POST', url, headers: [['content-type', 'application/json']], body }),
      ring: [publicKey, signer.publicKey],
      signer,
    })
    return toBinary(RelayRequestSchema, forged ? { ...request, payload: request.payload.with(-2, 0) } : request)
  }

  async function serve(count: number, { forged = false } = {}): Promise<void> {
    let sent = 0
    async function send(): Promise<void> {
      while (sent < count) {
        const { body } = await pool.request({ method: 'POST', path: '/', body: await signed(sent++, forged) })
        const { relayMinerError } = fromBinary(RelayResponseSchema, await body.bytes())
        if (Boolean(relayMinerError) !== forged) throw new Error(`A wrong answer: ${relayMinerError?.message}`)
      }
    }
    await Promise.all(Array.from({ length: CONNECTIONS }, send))
  }

  return {
    serve,
    logged,
    skipTo: (height: bigint) => devnet.produceBlocks(Number(height - devnet.height())),
    residentMb: () => statusMb(child.pid as number, 'VmRSS'),
    peakMb: () => statusMb(child.pid as number, 'VmHWM'),
    cpuMicroseconds: () => cpuMicrosecondsOf(child.pid as number),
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
      await Promise.all([pool.close(), chain.close(), backend.close(), devnet.close()])
      rmSync(home, { recursive: true })
    },
  }
}
