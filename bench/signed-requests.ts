import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { toBinary } from '@bufbuild/protobuf'
import { createKernel } from 'ringsum/kernel'
import { encodeHttpRequest, RelayRequestSchema, signRelayRequest } from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'
import { encodeGroup } from '../src/miner/store/relay-groups.js'
import type { startTwoSuppliers } from './two-suppliers.js'

const engine = await createKernel()

/**
 * Signs the requests of one `pocketd load`, and gives the file that holds them. A relayminer refuses replays, so each
 * must be distinct, and Go would take a minute to sign what the kernel signs in seconds.
 */
export async function signedRequestsFile(
  { network, session }: Awaited<ReturnType<typeof startTwoSuppliers>>,
  load: { supplier: string; count: number; size: number; overWebSocket: boolean },
): Promise<string> {
  const { app, gateway } = network.keys
  const signer = createRingSigner({ ...gateway, engine })
  const requests: Uint8Array[] = []
  for (let id = 0; id < load.count; id++) {
    const body = Buffer.from(`{"jsonrpc":"2.0","id":${id},"method":"eth_getFill","params":[${load.size}]}`)
    const headers = [['Content-Type', 'application/json']] as const
    const request = await signRelayRequest({
      sessionHeader: session.header,
      supplierOperatorAddress: load.supplier,
      payload: load.overWebSocket
        ? body
        : encodeHttpRequest({ method: 'POST', url: 'http://127.0.0.1', headers, body }),
      ring: [app.publicKey, gateway.publicKey],
      signer,
    })
    requests.push(toBinary(RelayRequestSchema, request))
  }
  const file = join(network.home, 'requests.bin')
  writeFileSync(file, encodeGroup(requests))
  return file
}
