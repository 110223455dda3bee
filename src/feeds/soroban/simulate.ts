import { base64 } from '@scure/base'
import { messageOf, RingsumError } from '../../errors/index.js'
import { orNothing } from '../../internal/or-nothing.js'
import { withoutListenerLimit } from '../../internal/wait.js'
import { createFetchClient, type HttpClient } from '../../net/index.js'
import { callJsonRpc, type JsonRpcReply } from '../../net/json-rpc.js'
import { invalidField, MAX_UINT32 } from '../fields.js'
import { type SorobanFields, type SorobanResources, unsignedEnvelope } from './transaction.js'

const MAX_URLS = 16
const MAX_ANSWER_BYTES = 1_048_576
const MAX_QUOTED_CHARACTERS = 200

/** Options of {@link simulateSoroban}. */
export interface SimulationOptions extends SorobanFields {
  /** From 1 to 16. All are asked at once, and the first good answer is taken. */
  rpcUrls: readonly string[]
  /** Default: one on `fetch`. */
  http?: HttpClient
  /** Default 30,000. */
  timeoutMs?: number
  signal?: AbortSignal
}

interface Simulation {
  error?: unknown
  transactionData?: unknown
  minResourceFee?: unknown
}

const isHttpUrl = (text: string): boolean => URL.canParse(text) && /^https?:$/.test(new URL(text).protocol)

function resourcesIn(
  { status, result, error }: JsonRpcReply<Simulation> & { status: number },
  host: string,
): SorobanResources {
  const failure = error?.message ?? result?.error
  if (typeof failure === 'string') throw new Error(`${host} says: ${failure.slice(0, MAX_QUOTED_CHARACTERS)}`)
  const transactionData = orNothing(() => base64.decode(result?.transactionData as string))
  const fee = /^\d{1,10}$/.exec(`${result?.minResourceFee}`)?.[0]
  if (transactionData?.length && transactionData.length % 4 === 0 && fee && BigInt(fee) <= MAX_UINT32) {
    return { transactionData, minResourceFee: BigInt(fee) }
  }
  throw new Error(`${host} gave no simulation (HTTP ${status}).`)
}

/**
 * Asks Stellar RPC servers what the call needs. Their answer sets most of the fee, so check `maxFee` before signing.
 * @throws `feeds/simulation-failed` with each server's reason, `feeds/invalid-field`, `feeds/unfit-prices`
 */
export async function simulateSoroban(options: SimulationOptions): Promise<SorobanResources> {
  const { rpcUrls, http = createFetchClient(), timeoutMs = 30_000 } = options
  const params = { transaction: unsignedEnvelope(options) }
  if (rpcUrls.length < 1 || rpcUrls.length > MAX_URLS || !rpcUrls.every(isHttpUrl)) {
    throw invalidField('rpcUrls', `from 1 to ${MAX_URLS} URLs that begin with http:// or https://`)
  }
  const settled = new AbortController()
  const signal = withoutListenerLimit(AbortSignal.any([settled.signal, ...(options.signal ? [options.signal] : [])]))
  const ask = async (url: string): Promise<SorobanResources> =>
    resourcesIn(
      await callJsonRpc<Simulation>(
        http,
        { url, method: 'simulateTransaction', params },
        { timeoutMs, maxBytes: MAX_ANSWER_BYTES, signal },
      ),
      new URL(url).host,
    )
  try {
    return await Promise.any(rpcUrls.map(ask))
  } catch (failures) {
    options.signal?.throwIfAborted()
    const reasons = (failures as AggregateError).errors.map(messageOf).join(' ')
    throw new RingsumError('feeds/simulation-failed', `No RPC server simulated the call. ${reasons}`)
  } finally {
    settled.abort()
  }
}
