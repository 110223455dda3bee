import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { createJsonRpcCodec, encodeDonPayload, signDonMessage } from 'ringsum/don'
import { createDonConnector } from 'ringsum/don/node'
import { evmAddressOf } from 'ringsum/evm'
import { createKernel } from 'ringsum/kernel'
import { createSecp256k1Signer, type Signer } from 'ringsum/keys'
import { createPooledClient } from 'ringsum/net/node'
import { stringify } from 'smol-toml'
import { formatSaving, formatSpread, type Row, spreadOf } from './measure.js'
import { cpuMicrosecondsOf } from './processes.js'
import { freePort } from './relayminer.js'

const WARM_UP_ROUNDS = 2
const ROUNDS = 5
const REQUESTS = 2000
const CONNECTIONS = 32
const USERS = 100

const engine = await createKernel()

/** On the kernel, so that the nodes, which share this process, keep up. */
function signerOf(n: number): Signer<'secp256k1'> {
  const secretKey = new Uint8Array(32).fill(n + 1)
  return { ...createSecp256k1Signer({ secretKey }), sign: async (digest) => engine.signEcdsa({ digest, secretKey }) }
}

const settingsFor = (userPort: number, nodePort: number, nodes: readonly Signer[]): string =>
  stringify({
    ConnectionManagerConfig: { AuthGatewayId: 'gw', AuthChallengeLen: 32, AuthTimestampToleranceSec: 60 },
    UserServerConfig: { Host: '127.0.0.1', Port: userPort, Path: '/user', MaxRequestBytes: 20_000 },
    NodeServerConfig: { Host: '127.0.0.1', Port: nodePort, Path: '/node' },
    Dons: [
      {
        DonId: 'don',
        HandlerName: 'functions',
        HandlerConfig: { maxPendingRequests: 1000, requestTimeoutMillis: 10_000 },
        F: 1,
        Members: nodes.map(({ publicKey }, i) => ({ Name: `n${i}`, Address: evmAddressOf(publicKey) })),
      },
    ],
  })

/** A gateway in a process of its own, with four nodes. Linux only. */
async function startGateway(command: string, args: (file: string) => string[]) {
  const folder = mkdtempSync(join(tmpdir(), 'ringsum-bench-'))
  const [file, userPort, nodePort] = [join(folder, 'don.toml'), await freePort(), await freePort()]
  const nodes = [0, 1, 2, 3].map(signerOf)
  writeFileSync(file, settingsFor(userPort, nodePort, nodes))
  const child = spawn(command, args(file), { stdio: ['ignore', 'pipe', 'ignore'] })
  await Promise.race([once(child.stdout, 'data'), once(child, 'exit')])
  if (child.exitCode !== null) throw new Error(`${command} did not start.`)

  const gateways = [{ id: 'gw', url: `ws://127.0.0.1:${nodePort}/node` }]
  const methods = { secrets_set: () => ({ success: true }) }
  const connectors = nodes.map((signer) => createDonConnector({ signer, donId: 'don', gateways, methods, engine }))
  for (let tries = 0; connectors.some((one) => one.connectedGateways().length === 0); tries++) {
    if (tries === 200 && child.kill()) throw new Error(`The nodes could not log in to ${command}.`)
    await sleep(50)
  }
  await sleep(200) // a node counts itself connected before the gateway does
  const [http, url] = [createPooledClient(), `http://127.0.0.1:${userPort}/user`]

  const cpu = (): number => cpuMicrosecondsOf(child.pid as number)

  return {
    /** The gateway's CPU for each request, in microseconds. */
    async measure(bodies: readonly Uint8Array[]): Promise<number> {
      const [before, queue] = [cpu(), bodies.values()]
      async function send(): Promise<void> {
        for (const body of queue) {
          const answer = await http.send(
            { method: 'POST', url, headers: [], body },
            { timeoutMs: 30_000, maxBytes: 8192 },
          )
          if (answer.status !== 200) throw new Error(`${command} answered ${Buffer.from(answer.body)}`)
        }
      }
      await Promise.all(Array.from({ length: CONNECTIONS }, send))
      return (cpu() - before) / bodies.length
    },
    async close() {
      await Promise.all([http, ...connectors].map((service) => service.close()))
      if (child.kill()) await once(child, 'exit')
      rmSync(folder, { recursive: true })
    },
  }
}

export async function donRows(): Promise<Row[]> {
  const peer = execFileSync('bash', ['test/peers/build.sh', 'don'], { encoding: 'utf8' }).trim()
  const [codec, users] = [createJsonRpcCodec(), Array.from({ length: USERS }, (_, i) => signerOf(4 + i))]
  const payload = encodeDonPayload({
    slot_id: 0,
    version: 1,
    expiration: 1_800_000_000_000,
    payload: 'A'.repeat(400),
    signature: 'A'.repeat(88),
  })
  const bodies = await Promise.all(
    Array.from({ length: REQUESTS }, async (_, i) => {
      const signer = users[i % USERS] as Signer<'secp256k1'>
      return codec.encodeRequest(
        await signDonMessage({ signer, id: `${i}`, method: 'secrets_set', donId: 'don', payload }),
      )
    }),
  )

  const ours = await startGateway(process.execPath, (file) => ['dist/bin/gateway.js', 'start', '--config', file])
  const theirs = await startGateway(peer, (file) => ['gateway', file])
  const rounds: [number, number][] = []
  try {
    for (let round = 0; round < WARM_UP_ROUNDS + ROUNDS; round++)
      rounds.push([await ours.measure(bodies), await theirs.measure(bodies)])
  } finally {
    await Promise.all([ours.close(), theirs.close()])
  }
  rounds.splice(0, WARM_UP_ROUNDS)
  const ratio = spreadOf(rounds.map(([us, go]) => go / us))
  return [
    {
      name: 'DON gateway, a request to four nodes, µs',
      ours: formatSpread(spreadOf(rounds.map(([us]) => us))),
      peer: formatSpread(spreadOf(rounds.map(([, go]) => go))),
      result: formatSaving(ratio, 1),
      target: { text: '1', met: ratio.median >= 1 },
    },
  ]
}
