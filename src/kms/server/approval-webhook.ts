import { createHmac, randomUUID } from 'node:crypto'
import { messageOf } from '../../errors/index.js'
import { utf8 } from '../../internal/bytes.js'
import { ignore, type Logger, systemClock } from '../../internal/environment.js'
import { sleep } from '../../internal/wait.js'
import { createFetchClient } from '../../net/fetch-client.js'
import type { ApprovalRequest } from '../index.js'
import { requireVariable } from './variables.js'

const MAX_UNDER_WAY = 256
const PAUSES_MS = [1000, 10_000, 60_000]
const LIMITS = { timeoutMs: 10_000, maxBytes: 2 ** 20 }

/** Where the signer reports each change to a request that waits for approval. */
export interface ApprovalWebhook {
  url: string
  /** The variable that holds the secret with which each report is signed. */
  secretVariable?: string
}

/** Reports are a courtesy: the queue is the truth, so one that cannot be delivered is logged and dropped. */
export function openApprovalWebhook(
  { url, secretVariable }: ApprovalWebhook,
  logger: Logger,
): { report(request: ApprovalRequest): void; close(): Promise<void> } {
  const secret = secretVariable && requireVariable(secretVariable, "the webhook's secret")
  const key = secret && (secret.startsWith('whsec_') ? Buffer.from(secret.slice('whsec_'.length), 'base64') : secret)
  const [http, closing, underWay] = [createFetchClient(), new AbortController(), new Set<Promise<void>>()]

  /** The headers and the signature are those of Standard Webhooks, whose libraries can verify them. */
  async function post(id: string, body: string): Promise<void> {
    const timestamp = String(Math.floor(Date.now() / 1000))
    const signature = key && createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64')
    const headers = Object.entries({
      ...{ 'content-type': 'application/json', 'webhook-id': id, 'webhook-timestamp': timestamp },
      ...(signature && { 'webhook-signature': `v1,${signature}` }),
    })
    const signal = AbortSignal.any([closing.signal])
    const { status } = await http.send({ method: 'POST', url, headers, body: utf8(body) }, { ...LIMITS, signal })
    if (status >= 300) throw new Error(`It answered with status ${status}.`)
  }

  async function deliver(request: ApprovalRequest): Promise<void> {
    const [id, body] = [randomUUID(), JSON.stringify({ type: `approval.${request.status}`, data: request })]
    for (const pause of PAUSES_MS) {
      if (await post(id, body).then(() => true, ignore)) return
      await sleep(systemClock, pause, AbortSignal.any([closing.signal]))
    }
    await post(id, body)
  }

  return {
    report(request) {
      const warn = (error: unknown): void =>
        logger.warn({ approval: request.id, error: messageOf(error) }, 'could not reach the approval webhook')
      if (underWay.size >= MAX_UNDER_WAY) return warn(`${MAX_UNDER_WAY} reports are waiting already.`)
      const delivery: Promise<void> = deliver(request)
        .catch(warn)
        .finally(() => underWay.delete(delivery))
      underWay.add(delivery)
    },
    async close() {
      closing.abort()
      await Promise.all(underWay)
    },
  }
}
