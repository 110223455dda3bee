import { spawn } from 'node:child_process'
import { ignore } from '../../internal/environment.js'
import { DEVICE_TIMEOUT_MS } from '../device.js'

export type Handle = Buffer
type Attribute = { type: number; value?: number | string | Buffer }

/** The calls of `pkcs11js` that we use. */
interface Library {
  load(path: string): void
  C_Initialize(options: { flags: number }): void
  C_GetSlotList(withToken: boolean): Handle[]
  C_GetTokenInfo(slot: Handle): { label: string; flags: number }
  C_OpenSession(slot: Handle, flags: number): Handle
  C_Finalize(): void
  C_CloseSession(session: Handle): void
  C_Login(session: Handle, user: number, pin: string): void
  C_FindObjectsInit(session: Handle, template: Attribute[]): void
  C_FindObjects(session: Handle, most: number): Handle[]
  C_FindObjectsFinal(session: Handle): void
  C_GetAttributeValue(session: Handle, object: Handle, template: Attribute[]): { value: Buffer }[]
  C_SignInit(session: Handle, mechanism: { mechanism: number }, key: Handle): void
  C_SignAsync(session: Handle, data: Buffer, room: Buffer): Buffer
}

/** A process that holds a vendor's module. It takes one call at a time. */
export interface Host {
  call<M extends keyof Library>(method: M, ...args: Parameters<Library[M]>): Promise<ReturnType<Library[M]>>
  /** Once it is not, its sessions are gone too. */
  isAlive(): boolean
  stop(): void
}

// A signal to the process group must leave the host up while the signer drains. And a thread of its own ends it when
// the signer is gone, since the main one may be stuck in the module.
const SCRIPT = `
const { Worker } = require('node:worker_threads')
const library = new (require(process.argv[1]).PKCS11)()
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {})
const watch = "setInterval(() => process.ppid === " + process.argv[2] + " || process.kill(process.pid, 'SIGKILL'), 500)"
new Worker(watch, { eval: true })
process.on('message', async ([method, args]) => {
  try {
    process.send({ result: await library[method](...args) })
  } catch (error) {
    process.send({ error: error.message })
  }
})`

/**
 * A module's calls block, and it may hang or crash in any of them. A thread that is stuck in one cannot be ended, and
 * a process can. `binding` is the path of `pkcs11js`.
 */
export function startHost(binding: string): Host {
  const child = spawn(process.execPath, ['--input-type=commonjs', '--eval', SCRIPT, binding, `${process.pid}`], {
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    serialization: 'advanced',
  })
  let ending: string | undefined
  let answer: (reply: { result?: unknown; error?: string }) => void = ignore

  function end(reason: string): void {
    ending ??= reason
    child.kill('SIGKILL')
    answer({ error: ending })
  }
  child.on('message', (reply: object) => answer(reply))
  child.on('error', ({ message }) => end(message))
  child.on('exit', (code, signal) => end(`the module's process ended with ${signal ?? code}.`))
  // Only the deadline of a call under way keeps our own process alive.
  child.unref()
  child.channel?.unref()

  return {
    isAlive: () => ending === undefined,
    stop: () => end('the module was closed.'),
    call: (method, ...args) =>
      new Promise((resolve, reject) => {
        if (ending) return reject(new Error(ending))
        const deadline = setTimeout(end, DEVICE_TIMEOUT_MS, `the module hung in ${method}.`)
        answer = ({ result, error }) => {
          clearTimeout(deadline)
          if (error === undefined) resolve(result as never)
          else reject(new Error(error))
        }
        child.send([method, args])
      }),
  }
}
