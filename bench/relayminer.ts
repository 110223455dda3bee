import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { fromBinary, toBinary } from '@bufbuild/protobuf'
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
const SUPPLIERS_PER_SESSION = 50
const SERVICES_OF_AN_OPERATOR = 8

export const SESSION_BLOCKS = 100n
const WINDOW_BLOCKS = 40n
const sharedParams = {
  numBlocksPerSession: SESSION_BLOCKS,
  claimWindowCloseOffsetBlocks: WINDOW_BLOCKS,
  proofWindowCloseOffsetBlocks: WINDOW_BLOCKS,
}

const numbered = (name: string, count = 1): string[] => Array.from({ length: count }, (_, i) => `${name}${i}`)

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
  /** The operators and the applications are spread over the services. Default 1 of each. */
  operators?: number
  services?: number
  /** Sets the difficulty. By default every relay is mined. */
  minedOneIn?: number
  tls?: boolean
  flags?: string[]
  env?: Record<string, string>
}

/** The shipped relayminer in a process of its own, on a devnet whose blocks come on demand. Linux only. */
export async function startRelayMiner(setup: RelayMinerSetup = {}) {
  const { workers = 1, minedOneIn, tls } = setup
  const names = numbered('app', setup.applications)
  const [operators, services] = [numbered('supplier', setup.operators), numbered('service', setup.services)]
  const serviceOf = (i: number): string => services[i % services.length] as string
  const servicesOf = (operator: number): string[] =>
    services.slice(0, SERVICES_OF_AN_OPERATOR).map((_, i) => serviceOf(operator * SERVICES_OF_AN_OPERATOR + i))
  const home = mkdtempSync(join(tmpdir(), 'ringsum-bench-'))
  const [url, metrics] = [`${tls ? 'https' : 'http'}://127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`]
  const devnet = await startDevnet({
    sharedParams,
    blockMs: 'manual',
    services: Object.fromEntries(services.map((id) => [id, 100n])),
    suppliers: Object.fromEntries(operators.map((name, i) => [name, { url, services: servicesOf(i) }])),
    applications: Object.fromEntries(
      names.map((name, i) => [name, { serviceId: serviceOf(i), gateways: ['gateway'] }]),
    ),
    suppliersPerSession: Math.min(operators.length, SUPPLIERS_PER_SESSION),
    targetRelays: minedOneIn ? 1n : 10n ** 9n,
  })
  let answers = 0
  const backend = await listen({
    handler: toNodeHandler(async () => jsonResponse(200, { result: answers++ }), { maxBodyBytes: 1024 }),
  })
  await writeTestKeyring(home, Object.fromEntries(operators.map((name) => [name, devnet.account(name).secretKey])))
  const certificate = selfSigned()
  const files = { cert_file: join(home, 'cert.pem'), key_file: join(home, 'key.pem') }
  writeFileSync(files.cert_file, certificate.cert)
  writeFileSync(files.key_file, certificate.key)
  const config = {
    default_signing_key_names: operators,
    claim_unprofitable_sessions: true,
    smt_store_path: join(home, 'store'),
    pocket_node: { tx_node_rpc_url: devnet.url, query_node_grpc_url: devnet.url },
    metrics: { enabled: true, addr: metrics },
    suppliers: services.map((service_id) => ({
      service_id,
      listen_url: url,
      tls: tls ? files : undefined,
      service_config: { backend_url: backend.url },
    })),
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
  const skipTo = (height: bigint) => devnet.produceBlocks(Number(height - devnet.height()))

  const [engine, chain] = [await createKernel(), devnet.connect()]
  const pool = new Pool(url, { connections: CONNECTIONS, connect: { ca: certificate.cert } })
  const signer = createRingSigner({ ...devnet.account('gateway'), engine })

  async function signed(
    i: number,
    { forged = false, application = i % names.length, supplier = Math.floor(i / names.length) },
  ): Promise<Uint8Array> {
    const { address: applicationAddress, publicKey } = devnet.account(names[application] as string)
    const [serviceId, height] = [serviceOf(application), devnet.height()]
    const { header, suppliers } = await chain.session({ applicationAddress, serviceId, height })
    const body = Buffer.from(`{"jsonrpc":"2.0","id":${i},"method":"eth_blockNumber"}`)
    const request = await signRelayRequest({
      sessionHeader: header,
      supplierOperatorAddress: suppliers[supplier % suppliers.length]?.operatorAddress as string,
      payload: encodeHttpRequest({ method: 'POST', url, headers: [['content-type', 'application/json']], body }),
      ring: [publicKey, signer.publicKey],
      signer,
    })
    return toBinary(RelayRequestSchema, forged ? { ...request, payload: request.payload.with(-2, 0) } : request)
  }

  async function serve(count: number, options: Parameters<typeof signed>[1] = {}): Promise<void> {
    const { forged = false } = options
    let sent = 0
    async function send(): Promise<void> {
      while (sent < count) {
        const { body } = await pool.request({ method: 'POST', path: '/', body: await signed(sent++, options) })
        const { relayMinerError } = fromBinary(RelayResponseSchema, await body.bytes())
        if (Boolean(relayMinerError) !== forged) throw new Error(`A wrong answer: ${relayMinerError?.message}`)
      }
    }
    await Promise.all(Array.from({ length: CONNECTIONS }, send))
  }

  /** Takes so many sessions that end at `end` to their settlement, and gives the relays that were paid for. */
  async function settle(end: bigint, blockMs: number, sessions = 1): Promise<number> {
    let relays = 0
    for (const [i, step] of ['claimed', 'proved', 'settled'].entries()) {
      await skipTo(end + 2n + BigInt(i) * WINDOW_BLOCKS)
      for (let n = 0; n < sessions; n++) {
        const line = await logged(`session ${step}`, step === 'settled' ? undefined : blockMs)
        if (step === 'settled') relays += line?.relays ?? 0
      }
    }
    return relays
  }

  /** The difficulty follows the traffic. So each service first settles that many times its target of one relay. */
  async function raiseDifficulty(relays: number): Promise<void> {
    for (const application of services.keys()) await serve(relays, { application, supplier: 0 })
    await settle(SESSION_BLOCKS, 3000, services.length)
    await skipTo(2n * SESSION_BLOCKS + 1n)
    for (const serviceId of services) {
      const { targetHash } = await chain.miningTerms({ serviceId, height: devnet.height() })
      if (targetHash[0] !== Math.floor(256 / relays)) throw new Error(`The difficulty of ${serviceId} is wrong.`)
    }
  }
  if (minedOneIn) await raiseDifficulty(minedOneIn)

  return {
    serve,
    settle,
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
