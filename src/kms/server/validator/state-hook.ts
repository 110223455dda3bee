import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { messageOf, RingsumError } from '../../../errors/index.js'
import type { Logger } from '../../../internal/environment.js'
import { raiseSignRecord, type SignRecord } from '../../../privval/index.js'

/** As in tmkms. A record is never lowered, so a wrong answer must not be able to raise it far. */
const MAX_LEAP = 9000n
const MAX_OUTPUT_BYTES = 2 ** 16

/** tmkms's `state_hook`: a program that prints `{"latest_block_height": "123"}`. */
export interface StateHook {
  command: readonly [string, ...string[]]
  timeoutMs: number
  /** Whether its failure stops the chain. */
  failClosed: boolean
}

async function heightFrom({ command: [file, ...args], timeoutMs }: StateHook): Promise<bigint> {
  const limits = { timeout: timeoutMs, killSignal: 'SIGKILL', maxBuffer: MAX_OUTPUT_BYTES } as const
  // Its arguments and its output could hold a secret, and Node's own error repeats both.
  const { stdout } = await promisify(execFile)(file, args, limits).catch(({ killed, code }) => {
    throw new Error(killed ? `it took over ${timeoutMs} ms` : `it ended with ${code}`)
  })
  const height = /"latest_block_height"\s*:\s*"?(\d{1,18})\b/.exec(stdout)?.[1]
  if (!height) throw new Error('it printed no "latest_block_height"')
  return BigInt(height)
}

/** Gives the chain's height, or nothing if the hook failed and need not succeed. */
export function askStateHook(hook: StateHook, chainId: string, logger: Logger): Promise<bigint | undefined> {
  return heightFrom(hook).catch((error) => {
    const message = `The state_hook of ${chainId} failed: ${messageOf(error)}.`
    if (hook.failClosed) throw new RingsumError('sign-state/hook-failed', message)
    logger.warn({ chain_id: chainId }, message)
    return undefined
  })
}

/** Raises a record that has just been opened to the chain's height. If it throws, it has closed the record. */
export async function runStateHook(
  hook: StateHook,
  record: SignRecord,
  chainId: string,
  logger: Logger,
): Promise<void> {
  try {
    const height = await askStateHook(hook, chainId, logger)
    if (height === undefined) return
    if (height - (await record.read()).height < MAX_LEAP) await raiseSignRecord(record, { height, round: 0, step: 0 })
    else logger.warn({ chain_id: chainId, height }, `state_hook ignored: it is ${MAX_LEAP} or more above the record`)
  } catch (error) {
    await record.close()
    throw error
  }
}
