// A user's whole life as an application, with the installed package alone. FUNDER_KEY stands in for a faucet.
import { createChain } from 'ringsum/chain'
import { createRelayClient } from 'ringsum/client'
import { createSecp256k1Signer, secretKeyFromHex, secretKeyFromMnemonic } from 'ringsum/keys'
import { createRingSigner } from 'ringsum/ring'
import { createStaker, queryStakeOutlook } from 'ringsum/staking'
import { createMnemonic, createWallet, formatPokt, parsePokt } from 'ringsum/wallet'

const chain = createChain({ rpcUrl: process.env.RPC_URL, pollMs: 200 })
async function until(isSo) {
  for await (const block of chain.blocks.subscribe({ signal: AbortSignal.timeout(120_000) }))
    if (await isSo(block)) return
}

const secretKey = secretKeyFromMnemonic(createMnemonic())
const options = { chain, signer: createSecp256k1Signer({ secretKey }) }
const [wallet, staker] = [createWallet(options), createStaker(options)]
const faucet = createSecp256k1Signer({ secretKey: secretKeyFromHex(process.env.FUNDER_KEY) })
await createWallet({ chain, signer: faucet }).send({ to: wallet.address, amount: parsePokt('1100') })
console.log(`funded ${formatPokt(await wallet.balance())}`)

const { height } = await staker.send(
  await staker.plan({ type: 'stake-application', serviceId: 'echo', stake: parsePokt('1000') }),
)
const { numBlocksPerSession } = await chain.sharedParams(height)
await until((block) => block.height > height + numBlocksPerSession)
const client = createRelayClient({ chain, signer: createRingSigner({ secretKey }) })
console.log(
  `relayed ${(await client.fetch('/', { method: 'POST', body: '{"jsonrpc":"2.0","id":1,"method":"ping"}' })).status}`,
)

await until(async () => (await queryStakeOutlook(chain, wallet.address)).spentPerDay > 0n)
console.log(`staked ${formatPokt((await queryStakeOutlook(chain, wallet.address)).stake)}`)
await staker.send(await staker.plan({ type: 'unstake-application' }))
await until(async () => !(await chain.application(wallet.address)))
console.log(`left ${formatPokt(await wallet.balance())}`)
await chain.close()
