// What `npm start` runs: the three commands on a chain of their own, and a few relays followed until they are paid.
// With --serve it stays up, with a signer too, and keeps their status pages busy.
import { type ChildProcess, spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { createChain } from 'ringsum/chain'
import { createSignerClient } from 'ringsum/keys'
import { openKeystore } from 'ringsum/keys/node'
import { listen } from 'ringsum/net/node'

const RELAYS = 5
const DEADLINE_MS = 50_000
const TRAFFIC_INTERVAL_MS = 700

const serve = process.argv.includes('--serve')
const dir = mkdtempSync(join(tmpdir(), 'ringsum-'))
const secret = randomBytes(12).toString('hex')
const env = { ...process.env, RINGSUM_ADMIN_TOKEN: secret, RINGSUM_KEYSTORE_PASSWORD: secret }
const children: ChildProcess[] = []
let stopping = false

async function stop(exitCode: number, reason?: string): Promise<void> {
  if (stopping) return
  stopping = true
  if (reason) console.error(reason)
  for (const child of children.reverse()) if (child.kill()) await once(child, 'exit')
  rmSync(dir, { recursive: true, force: true })
  process.exit(exitCode)
}
process.on('SIGINT', () => stop(0)).on('SIGTERM', () => stop(0))
const deadline = setTimeout(() => stop(1, `The relays were not paid within ${DEADLINE_MS / 1000} s.`), DEADLINE_MS)

/** Starts one of the commands, and gives each line of JSON that it prints. */
async function* run(command: string, ...args: string[]) {
  const script = fileURLToPath(new URL(`../dist/bin/${command}.js`, import.meta.url))
  const child = spawn(process.execPath, [script, ...args], { env, stdio: ['ignore', 'pipe', 'inherit'] })
  children.push(child)
  child.on('exit', (code) => (code === 0 ? stop(0) : stop(1, `ringsum-${command} stopped.`)))
  for await (const line of createInterface({ input: child.stdout })) {
    const entry = JSON.parse(line)
    if (entry.level === 'warn' || entry.level === 'error') console.error(`ringsum-${command}: ${line}`)
    yield entry
  }
  await new Promise(() => {}) // `stop` is under way
}

async function untilReady(log: ReturnType<typeof run>): Promise<{ url: string }> {
  for (;;) {
    const { value } = await log.next()
    if (value.msg === 'ready') return value
  }
}

async function drain(log: ReturnType<typeof run>): Promise<void> {
  for await (const _ of log);
}

/** A signer with one key, whose rate limit gives its page something to show. */
async function startSigner(pagePort: string): Promise<string> {
  const key = { id: 'demo', purpose: 'wallet', curve: 'secp256k1', secretKey: randomBytes(32) } as const
  await openKeystore(join(dir, 'keys')).add(key, secret)
  const rule = { type: 'rate_limit', id: 'per_minute', max_count: 75, period_seconds: 60 }
  writeFileSync(join(dir, 'policy.json'), JSON.stringify({ version: 1, global_rules: [rule] }))
  const config = join(dir, 'signer.yaml')
  writeFileSync(config, 'version: 1\nlisten: {port: 0}\nkeystore: {path: keys}\npolicy: {file: policy.json}\n')
  const log = run('signer', 'start', '--config', config, '--status-page', `127.0.0.1:${pagePort}`)
  const { url } = await untilReady(log)
  void drain(log)
  return url
}

async function freePorts(count: number): Promise<string[]> {
  const listeners = await Promise.all(Array.from({ length: count }, () => listen({ handler() {} })))
  await Promise.all(listeners.map((listener) => listener.close()))
  return listeners.map(({ port }) => `${port}`)
}

const show = (step: string, text: string): void => console.log(`${step.padEnd(11)}${text}`)

const [relayminerPort = '', gatewayPort = '', ...pagePorts] = await freePorts(5)
const [relayminerPage = '', gatewayPage = '', signerPage = ''] = pagePorts
const ports = ['--port', '0', '--relayminer-port', relayminerPort, '--gateway-port', gatewayPort]
const pace = ['--block-ms', '400', '--session-blocks', '10', '--window-blocks', '8']
const { chainId, urls, configs, accounts } = (await run('devnet', '--json', '--dir', dir, ...ports, ...pace).next())
  .value
show('devnet', urls.node)
show('backend', urls.backend)

appendFileSync(configs.relayminer, `admin: {enabled: true, addr: "127.0.0.1:${relayminerPage}"}\n`)
appendFileSync(configs.gateway, `admin: {enabled: true, addr: "127.0.0.1:${gatewayPage}"}\n`)
const flags = ['--home', dir, '--keyring-backend', 'test', '--workers', '1']
const relayminer = run('relayminer', 'start', '--config', configs.relayminer, '--chain-id', chainId, ...flags)
const gateway = run('gateway', 'start', '--config', configs.gateway, ...flags)
await Promise.all([untilReady(relayminer), untilReady(gateway)])
show('relayminer', urls.relayminer)
show('gateway', `${urls.gateway}\n`)
void drain(gateway)

const chain = createChain({ rpcUrl: urls.node })
const balanceBefore = await chain.balance(accounts.supplier)

async function relay(id: number): Promise<{ result?: unknown }> {
  const body = JSON.stringify({ jsonrpc: '2.0', id, method: 'hello' })
  return (await fetch(`${urls.gateway}/echo`, { method: 'POST', body })).json()
}

for (let id = 1; id <= RELAYS; id++) {
  const reply = await relay(id)
  if (!reply.result) await stop(1, `The relay failed: ${JSON.stringify(reply)}`)
  show('served', JSON.stringify(reply))
}

if (serve) {
  clearTimeout(deadline)
  const signer = createSignerClient({ url: await startSigner(signerPage) })
  const payload = { case: 'evmMessage', value: new TextEncoder().encode('hello') } as const
  let id = RELAYS
  setInterval(() => Promise.allSettled([relay(++id), signer.sign({ keyId: 'demo', payload })]), TRAFFIC_INTERVAL_MS)
  console.log('\nStatus pages, with a password for this run alone:\n')
  for (const [name, port] of Object.entries({ relayminer: relayminerPage, gateway: gatewayPage, signer: signerPage }))
    show(name, `http://admin:${secret}@127.0.0.1:${port}/`)
  console.log('\nCtrl-C stops it all. Send a relay of your own, and watch it get paid on the first page:\n')
  console.log(
    `  curl ${urls.gateway}/echo -H 'Content-Type: application/json' -d '{"jsonrpc":"2.0","id":1,"method":"hello"}'\n`,
  )
}

let paid = 0
for await (const { msg, end, relays, value, settled, txHash } of relayminer) {
  // The pages show the rest, and their addresses stay in sight.
  if (paid >= RELAYS) continue
  if (msg === 'session claimed')
    show('claimed', `${relays} relays of the session that ended at block ${end}, worth ${value} upokt`)
  if (msg === 'session proved') show('proved', `in transaction ${txHash}`)
  if (msg !== 'session settled') continue
  show('settled', `${relays} relays, for ${settled} upokt of the application's stake`)
  paid += relays
  if (paid < RELAYS) continue
  show('earned', `${(await chain.balance(accounts.supplier)) - balanceBefore} upokt by the supplier, after fees`)
  if (!serve) await stop(0)
}
