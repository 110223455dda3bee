// A signer holds the key and a policy; the application holds neither, and uses it as a viem account.
import { randomBytes } from 'node:crypto'
import { MemoryLevel } from 'memory-level'
import { isRingsumError } from 'ringsum/errors'
import { createRemoteAccount } from 'ringsum/evm'
import { createSecp256k1Signer, createSignerClient } from 'ringsum/keys'
import { createKms, openSignerState, signerApi } from 'ringsum/kms'
import { createSignerHandler } from 'ringsum/kms/node'
import { listen } from 'ringsum/net/node'
import { parsePolicy } from 'ringsum/policy'
import { verifyMessage } from 'viem'

// What `ringsum-signer start` does.
const rule = { type: 'rate_limit', id: 'once_a_day', max_count: 1, period_seconds: 86_400 }
await using kms = await createKms({
  keys: [{ id: 'hot', purpose: 'wallet', signer: createSecp256k1Signer({ secretKey: randomBytes(32) }) }],
  state: await openSignerState(new MemoryLevel()),
  policy: parsePolicy(JSON.stringify({ version: 1, global_rules: [rule] })),
})
await using server = await listen({ handler: createSignerHandler({ kms, apis: [signerApi(kms)] }) })

// The application.
const account = await createRemoteAccount({ client: createSignerClient({ url: server.url }), keyId: 'hot' })
const signature = await account.signMessage({ message: 'hello' })
console.log('verifies:', await verifyMessage({ address: account.address, message: 'hello', signature }))
await account
  .signMessage({ message: 'again' })
  .catch((error) => console.log(isRingsumError(error) ? error.code : error))
