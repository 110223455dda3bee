import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'

export const repository = fileURLToPath(new URL('../..', import.meta.url))

export function scratchFolder() {
  const path = mkdtempSync(join(tmpdir(), 'ringsum-test-'))
  return { path, [Symbol.dispose]: () => rmSync(path, { recursive: true, force: true }) }
}

/** Resolves to the first truthy result of `look`. */
export async function until(what, look, timeoutMs = 90_000) {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(25)) {
    const found = await look()
    if (found) return found
  }
  throw new Error(`Gave up waiting for ${what}.`)
}

const occupy = (port) =>
  new Promise((resolve) => {
    const server = createServer().on('error', () => resolve(undefined))
    server.listen(port, '127.0.0.1', () => resolve(server.unref()))
  })

async function isFree(port) {
  const server = await occupy(port)
  return Boolean(server) && new Promise((resolve) => server.close(() => resolve(true)))
}

// Ports are handed out from blocks below the range of outgoing connections. A process listens on the first port of each
// block that it takes, so that tests which run side by side never get the same port.
const [FIRST_PORT, BLOCK_SIZE, BLOCKS] = [20_000, 50, 240]
const block = { next: 0, end: 0 }

async function takeBlock() {
  for (let i = 0; i < BLOCKS; i++) {
    const start = FIRST_PORT + ((process.pid + i) % BLOCKS) * BLOCK_SIZE
    if (await occupy(start)) return Object.assign(block, { next: start + 1, end: start + BLOCK_SIZE })
  }
  throw new Error('Every block of ports is taken.')
}

/** The first of `count` free ports in a row. */
export async function freePorts(count = 1) {
  for (;;) {
    if (block.next + count > block.end) await takeBlock()
    const first = block.next
    block.next += count
    if ((await Promise.all(Array.from({ length: count }, (_, i) => isFree(first + i)))).every(Boolean)) return first
  }
}

/** A process that goes on running. Disposing of it kills it. An `input` of null stays open, for `write`. */
export function startProcess(file, args, { env = {}, input = '', ...others } = {}) {
  const child = spawn(file, args, { env: { ...process.env, ...env }, ...others })
  if (input !== null) child.stdin.end(input)
  let output = ''
  let ended = false
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => {
      output += chunk
    })
  }
  const exited = once(child, 'close').then(([code]) => {
    ended = true
    return code
  })
  const stop = (signal = 'SIGTERM') => {
    child.kill(signal)
    return exited
  }
  const printed = (pattern) =>
    until(`${pattern} from ${args[0]}`, () => {
      const match = pattern.exec(output)
      if (!match && ended) throw new Error(`${args[0]} ended without printing ${pattern}:\n${output}`)
      return match
    })
  return {
    pid: child.pid,
    write: (text) => child.stdin.write(text),
    output: () => output,
    printed,
    exited,
    stop,
    [Symbol.asyncDispose]: () => stop('SIGKILL'),
  }
}

/** A process that runs to its end. */
export function runProcess(file, args, { env = {}, input = '', ...others } = {}) {
  return new Promise((resolve) => {
    const options = { env: { ...process.env, ...env }, maxBuffer: 2 ** 28, timeout: 240_000, ...others }
    const child = execFile(file, args, options, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    )
    child.stdin.on('error', () => {}).end(input)
  })
}

// These run the commands as they are shipped, from dist/.
const scriptOf = (command) => join(repository, 'dist/bin', `${command}.js`)
export const startCommand = (command, args, options = {}) =>
  startProcess(process.execPath, [scriptOf(command), ...args], options)
export const runCommand = (command, args, options = {}) =>
  runProcess(process.execPath, [scriptOf(command), ...args], options)

/** Workers take seconds to start, so a test that wants them passes its own `--workers`. */
export async function startServer(command, args, options = {}) {
  const alone = command === 'signer' ? [] : ['--workers', '1']
  const server = startCommand(command, ['start', ...alone, ...args], options)
  await server.printed(/"msg":"ready"/)
  return server
}
