import { createSecp256k1Signer } from 'ringsum/keys'
import { createWallet, toOfflineSigner } from 'ringsum/wallet'
import { describe, expect, test } from 'vitest'
import { useNetwork } from '../scenarios/support.js'
import { walletScenarios } from '../scenarios/wallet.js'
import { networkOn, runBlock } from '../support/apps.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { requireFrom } from '../support/peers.js'
import { startRealNetwork } from './real-network.js'

describe('on the devnet', () => walletScenarios(useNetwork(startDevnetNetwork)))

describe('on the real chain', () => {
  const useChain = useNetwork(startRealNetwork)
  walletScenarios(useChain)

  test("CosmJS reads the node through a client, as the client's page shows", async () => {
    const { rpcUrl, chainId } = useChain()
    expect(await runBlock('@cosmjs/stargate', await networkOn(rpcUrl.replace('tcp:', 'http:')))).toEqual([chainId])
  })

  test('CosmJS grants an allowance with our signer, and the granter then pays for a payment with a memo', async () => {
    const { chain, keys, rpcUrl } = useChain()
    const load = requireFrom('apps')
    const { SigningStargateClient } = load('@cosmjs/stargate')
    const { BasicAllowance } = load('cosmjs-types/cosmos/feegrant/v1beta1/feegrant')
    const [granter, grantee] = [keys.gateway.address, keys.spare.address]
    const offline = toOfflineSigner(createSecp256k1Signer(keys.gateway))
    const options = { broadcastPollIntervalMs: 250 }
    const cosmjs = await SigningStargateClient.connectWithSigner(rpcUrl.replace('tcp:', 'http:'), offline, options)
    const allowance = { typeUrl: BasicAllowance.typeUrl, value: BasicAllowance.encode({ spendLimit: [] }).finish() }
    const grant = { typeUrl: '/cosmos.feegrant.v1beta1.MsgGrantAllowance', value: { granter, grantee, allowance } }
    const fee = { amount: [{ denom: 'upokt', amount: '10' }], gas: '400000' }
    expect(await cosmjs.signAndBroadcast(granter, [grant], fee)).toMatchObject({ code: 0 })

    const wallet = createWallet({ chain, signer: createSecp256k1Signer(keys.spare) })
    const [own, granters] = [await wallet.balance(), await wallet.balance(granter)]
    const { hash } = await wallet.send({ to: keys.app.address, amount: 5n, memo: 'Invoice 7', feeGranter: granter })
    expect(own - (await wallet.balance())).toBe(5n)
    expect(await wallet.balance(granter)).toBeLessThan(granters)
    expect(load('@cosmjs/proto-signing').decodeTxRaw((await cosmjs.getTx(hash)).tx).body.memo).toBe('Invoice 7')
  })
})
