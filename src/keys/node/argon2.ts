import { once } from 'node:events'
import { createRequire } from 'node:module'
import { Worker } from 'node:worker_threads'
import { ignore } from '../../internal/environment.js'

export interface Argon2Cost {
  memoryKib: number
  passes: number
  lanes: number
}

const SCRIPT = `
const { parentPort, workerData } = process.getBuiltinModule('node:worker_threads')
const { argon2id } = process.getBuiltinModule('node:module').createRequire(workerData.library)(workerData.library)
argon2id(workerData.input).then((key) => parentPort.postMessage(key, [key.buffer]))`

/** In a thread of its own, so that a running server does not stall, and the working memory is given back. */
async function deriveKey(password: string, salt: Uint8Array, cost: Argon2Cost): Promise<Uint8Array> {
  const { memoryKib: memorySize, passes: iterations, lanes: parallelism } = cost
  const input = { password, salt, memorySize, iterations, parallelism, hashLength: 32, outputType: 'binary' }
  const library = createRequire(import.meta.url).resolve('hash-wasm')
  const worker = new Worker(SCRIPT, { eval: true, execArgv: [], workerData: { library, input } })
  try {
    return (await once(worker, 'message'))[0]
  } finally {
    await worker.terminate()
  }
}

/** Derives keys from passwords, and remembers them, so that the files which share a salt cost one derivation. */
export interface KeyDeriver {
  /** The caller wipes the result. */
  derive(password: string, salt: string, cost: Argon2Cost): Promise<Uint8Array>
  /** Wipes what it remembers. */
  forget(): void
}

const MAX_REMEMBERED = 64

/** A salt is in base64. */
export function createKeyDeriver(): KeyDeriver {
  const known = new Map<string, Promise<Uint8Array>>()
  return {
    derive(password, salt, cost) {
      const name = JSON.stringify([password, salt, cost.memoryKib, cost.passes, cost.lanes])
      const key = known.get(name) ?? deriveKey(password, Buffer.from(salt, 'base64'), cost)
      known.delete(name)
      known.set(name, key)
      key.catch(() => known.delete(name))
      for (const [oldest] of known) if (known.size > MAX_REMEMBERED) known.delete(oldest)
      return key.then((bytes) => Uint8Array.from(bytes))
    },
    forget() {
      // Whoever was waiting for a key has its copy by the time that this runs.
      for (const key of known.values()) key.then((bytes) => bytes.fill(0), ignore)
      known.clear()
    },
  }
}
