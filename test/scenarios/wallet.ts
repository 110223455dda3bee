// Payments and stakes by CosmJS's own wallets, whose signatures the chain checks against its own reading of the messages.
import { createSecp256k1Signer } from 'ringsum/keys'
import { createStaker, queryServices, queryStakeOutlook } from 'ringsum/staking'
import { createWallet, fromOfflineSigner, parsePokt } from 'ringsum/wallet'
import { expect, test } from 'vitest'
import { coded } from '../support/errors.js'
import { requireFrom } from '../support/peers.js'

export const funderOf = ({ chain, keys }) => createWallet({ chain, signer: createSecp256k1Signer(keys.spare) })

/** As Keplr does, it lets a person choose the fee and write a memo. */
const withChanges = (wallet) => ({
  getAccounts: () => wallet.getAccounts(),
  signAmino: (address, doc) =>
    wallet.signAmino(address, {
      ...doc,
      memo: doc.memo || 'Mine',
      fee: { ...doc.fee, amount: [{ denom: 'upokt', amount: '77' }] },
    }),
})

export function walletScenarios(useChain) {
  const { DirectSecp256k1HdWallet } = requireFrom('apps')('@cosmjs/proto-signing')
  const { Secp256k1HdWallet } = requireFrom('apps')('@cosmjs/amino')

  test.concurrent.for([
    ['protobuf, as Keplr', () => DirectSecp256k1HdWallet.generate(12, { prefix: 'pokt' })],
    ['Amino JSON, as a Ledger', () => Secp256k1HdWallet.generate(12, { prefix: 'pokt' }).then(withChanges)],
  ])('a CosmJS wallet that signs %s does, pays and takes every staking action', async ([, make], { expect }) => {
    const { chain, keys } = useChain()
    const signer = await fromOfflineSigner(await make())
    const [wallet, staker] = [createWallet({ chain, signer }), createStaker({ chain, signer })]
    const { address } = wallet
    await funderOf(useChain()).send({ to: address, amount: parsePokt('1000000') })

    const { address: to } = createWallet({ chain, signer: await fromOfflineSigner(await make()) })
    await wallet.send({ to, amount: 5n, memo: 'A <b> & "ü"' })
    expect(await wallet.balance(to)).toBe(5n)

    const stake = parsePokt('100000')
    const endpoints = [{ url: 'http://127.0.0.1:1/?a=1&b=2', rpcType: 'json_rpc', timeout: '5' }]
    const gatewayAddress = keys.gateway.address
    for (const action of [
      { type: 'stake-application', serviceId: 'echo', stake, spendLimit: parsePokt('5') },
      { type: 'delegate', gatewayAddress },
      { type: 'undelegate', gatewayAddress },
      { type: 'stake-gateway', stake },
      { type: 'stake-supplier', ownerAddress: address, stake, services: [{ serviceId: 'echo', endpoints }] },
      ...['supplier', 'gateway', 'application'].map((actor) => ({ type: `unstake-${actor}` })),
    ])
      expect(await staker.send(await staker.plan(action)), action.type).toMatchObject({ code: 0 })
  })

  test('a payment that cannot be made costs nothing', async () => {
    const network = useChain()
    const [wallet, to] = [funderOf(network), network.keys.app.address]
    const before = await wallet.balance()
    for (const [changes, code] of [
      [{ to: `${to}x` }, 'argument/invalid'],
      [{ amount: 5 }, 'argument/invalid'],
      [{ amount: before + 1n }, 'tx/rejected'],
      [{ memo: 'x'.repeat(257) }, 'tx/rejected'],
      [{ feeGranter: network.keys.gateway.address }, 'tx/rejected'],
    ])
      await expect(wallet.send({ to, amount: 5n, ...changes })).rejects.toThrow(coded(code))
    const elsewhere = createWallet({ ...network, chainId: 'other', signer: createSecp256k1Signer(network.keys.spare) })
    await expect(elsewhere.send({ to, amount: 5n })).rejects.toThrow(coded('staking/wrong-chain'))
    expect(await wallet.balance()).toBe(before)
  })

  test("lists the chain's services, and what is left of a stake that has paid for nothing", async () => {
    const { chain, keys } = useChain()
    expect(await queryServices(chain)).toContainEqual(
      expect.objectContaining({ id: 'echo', computeUnitsPerRelay: 100n }),
    )
    const stake = BigInt((await chain.application(keys.app.address)).stake.amount)
    // A relay costs 4,200 upokt and a tenth more for inflation, and the minimum stake is 1 POKT.
    expect(await queryStakeOutlook(chain, keys.app.address)).toMatchObject({
      stake,
      relaysLeft: (stake - 1_000_000n) / 4620n,
      daysLeft: Number.POSITIVE_INFINITY,
    })
  })
}
