// A relay from a page, with no gateway. The form begins with the public accounts of `ringsum-devnet`.
import { createChain } from 'ringsum/chain'
import { createRelayClient } from 'ringsum/client'
import { messageOf } from 'ringsum/errors'
import { createKernel } from 'ringsum/kernel'
import { secretKeyFromHex } from 'ringsum/keys'
import { createRingSigner } from 'ringsum/ring'

const form = document.querySelector('form') as HTMLFormElement
const output = document.querySelector('output') as HTMLOutputElement
const field = (name: string): string => `${new FormData(form).get(name)}`
const kernel = createKernel()

async function relay(): Promise<string> {
  const engine = await kernel
  const signer = createRingSigner({ secretKey: secretKeyFromHex(field('key')), engine })
  const chain = createChain({ rpcUrl: field('node') })
  try {
    const client = createRelayClient({ chain, signer, engine, applicationAddress: field('application') })
    const { body, endpoint } = await client.relay({ body: field('request') })
    return `Verified, from ${endpoint.operatorAddress}:\n${new TextDecoder().decode(body)}`
  } finally {
    await chain.close()
  }
}

form.addEventListener('submit', async (event) => {
  event.preventDefault()
  output.textContent = 'Relaying…'
  // As text, since a supplier wrote it.
  output.textContent = await relay().catch((error) => `Failed: ${messageOf(error)}`)
})
