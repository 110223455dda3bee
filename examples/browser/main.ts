// A relay from a page, with no gateway. The form begins with the public accounts of `ringsum-devnet`.
import { createChain } from 'ringsum/chain'
import { createRelayClient } from 'ringsum/client'
import { isRingsumError, messageOf } from 'ringsum/errors'
import { createKernel } from 'ringsum/kernel'
import { secretKeyFromHex } from 'ringsum/keys'
import { createRingSigner } from 'ringsum/ring'

const form = document.querySelector('form') as HTMLFormElement
const output = document.querySelector('output') as HTMLOutputElement
const field = (name: string): string => `${new FormData(form).get(name)}`.trim()
const kernel = createKernel()
let latest: AbortController | undefined

async function relay(signal: AbortSignal): Promise<string> {
  const [rpcUrl, applicationAddress, key, request] = [
    field('node'),
    field('application'),
    field('key'),
    field('request'),
  ]
  const engine = await kernel
  const signer = createRingSigner({ secretKey: secretKeyFromHex(key), engine })
  const chain = createChain({ rpcUrl })
  try {
    const client = createRelayClient({ chain, signer, engine, applicationAddress })
    const { status, body, endpoint } = await client.relay({ body: request, signal })
    return `Verified, from ${endpoint.operatorAddress}, with status ${status}:\n${new TextDecoder().decode(body)}`
  } finally {
    await chain.close()
  }
}

/** A browser gives a page the same error for a server that is down and for one that does not allow its origin. */
function explain(error: unknown): string {
  const mayBeCors = isRingsumError(error, 'net/unreachable', 'rpc/unavailable', 'query/unavailable')
  const advice = `\nIf that server is running, it may not allow requests from ${location.origin} (CORS).`
  return `Failed: ${messageOf(error)}${mayBeCors ? advice : ''}`
}

form.addEventListener('submit', async (event) => {
  event.preventDefault()
  latest?.abort()
  latest = new AbortController()
  const { signal } = latest
  output.textContent = 'Relaying…'
  const outcome = await relay(signal).catch(explain)
  // It is shown as text, since a supplier wrote it, and only if no newer relay has overtaken it.
  if (!signal.aborted) output.textContent = outcome
})
