import { once } from 'node:events'
import { createRequire } from 'node:module'
import { Worker } from 'node:worker_threads'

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
export async function deriveKey(password: string, salt: Uint8Array, cost: Argon2Cost): Promise<Uint8Array> {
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
