import { createSecp256k1Signer } from 'ringsum/keys'
import { openKeyring } from 'ringsum/keys/node'
import { sessionAt } from 'ringsum/session'
import { servicesAt } from 'ringsum/staking'
import { createMnemonic } from 'ringsum/wallet'
import { createFleet, parseTransactionFile } from 'ringsum/wallet/fleet'
import { beforeAll, describe, expect, test } from 'vitest'
import { coded } from '../support/errors.js'

const POKT = 1_000_000n
const HOUR_MS = 3_600_000

/** Each test builds on those before it. The operators' keys are in the network's keyring, and the owner's is not. */
export function fleetScenarios(useChain) {
  describe('a fleet', () => {
    const at = {}
    let coldKey = null
    const keyring = () => openKeyring({ home: useChain().home, backend: 'test' })
    const fleet = (options = {}) => createFleet({ chain: useChain().chain, keyring: keyring(), ...options })
    const sent = async (planning) => (await planning).send()
    const balancesOf = async (...names) => (await fleet().balances(names)).map(({ balance }) => balance)
    const entry = (changes = {}) => ({
      ...{ type: 'stake-supplier', ownerAddress: at.cold, operatorAddress: 'unit-*', stake: 3n * POKT },
      services: [{ serviceId: 'echo', endpoints: [{ url: 'http://127.0.0.1:1', rpcType: 'rest' }] }],
      ...changes,
    })

    beforeAll(async () => {
      const safe = openKeyring({ home: `${useChain().home}/safe`, backend: 'test' })
      const keys = [
        ...(await keyring().add({ name: 'unit', secret: createMnemonic(), count: 3 })),
        ...(await keyring().add({ name: 'sponsor', secret: createMnemonic() })),
        ...(await safe.add({ name: 'cold', secret: createMnemonic() })),
      ]
      for (const { name, address } of keys) at[name] = address
      coldKey = createSecp256k1Signer({ secretKey: await safe.secretKey('cold') })
    })

    test('tops up only those below the level, in one transaction, and then has nothing to do', async () => {
      await Promise.all([
        sent(fleet().send({ from: 'spare', to: 'unit-1', amount: 5n * POKT })),
        sent(fleet().send({ from: 'spare', to: at['unit-2'], amount: 5n * POKT - 1n })),
      ])
      const wish = { from: 'spare', accounts: ['unit-*', 'unit-3', 'spare'], below: 5n * POKT, upTo: 8n * POKT }
      const plan = await fleet().fund(wish)
      expect(plan.summary.slice(1, 3)).toEqual([
        `  Sends 3.000001 POKT to ${at['unit-2']}.`,
        `  Sends 8 POKT to ${at['unit-3']}.`,
      ])
      expect(await plan.send()).toHaveLength(1)
      expect(await balancesOf('unit-*')).toEqual([5n * POKT, 8n * POKT, 8n * POKT])
      expect(await sent(fleet().fund(wish))).toEqual([])
    })

    test('refuses what the signer cannot pay, a key that it lacks, a typo and another chain', async () => {
      const payment = { from: 'unit-1', to: 'unit-2', amount: 1n }
      await expect(fleet().send({ ...payment, amount: 5n * POKT })).rejects.toThrow(coded('staking/refused', /needs/))
      await expect(fleet().send({ ...payment, from: at.cold })).rejects.toThrow(coded('keyring/no-such-key'))
      await expect(fleet().send({ ...payment, to: at.cold.slice(0, -1) })).rejects.toThrow(/typo/)
      await expect(fleet().balances(['nobody-*'])).rejects.toThrow(coded('keyring/no-such-key', /matches/))
      await expect(fleet({ chainId: 'other' }).send(payment)).rejects.toThrow(coded('staking/wrong-chain'))
    })

    test('a grant pays the gas of its grantee until it is too small or revoked', async () => {
      await sent(fleet().fund({ from: 'spare', accounts: ['sponsor', at.cold], below: 100n * POKT }))
      const grant = { from: 'sponsor', accounts: ['unit-1'] }
      const pay = (gasPrice) =>
        sent(fleet({ feeGranter: at.sponsor, gasPrice }).send({ from: 'unit-1', to: 'unit-2', amount: 7n }))
      await sent(fleet().grantFees({ ...grant, limit: POKT, expiresAt: new Date(Date.now() + HOUR_MS) }))
      const [own, sponsors] = await balancesOf('unit-1', 'sponsor')
      await pay('0.001upokt')
      const [ownAfter, sponsorsAfter] = await balancesOf('unit-1', 'sponsor')
      expect([own - ownAfter, sponsorsAfter < sponsors]).toEqual([7n, true])

      await sent(fleet().grantFees({ ...grant, limit: 5n }))
      await expect(pay('0.001upokt')).rejects.toThrow(coded('tx/rejected', /fee limit exceeded/))
      const revocation = await fleet().revokeFees({ from: 'sponsor', accounts: ['unit-*'] })
      expect(revocation.facts.grantees).toEqual([at['unit-1']])
      await revocation.send()
      await expect(pay()).rejects.toThrow(coded('staking/refused', /fee-grant not found/))
    })

    test('an owner who has never sent anything signs the stakes offline, and they take effect once', async () => {
      const { chain } = useChain()
      const plan = await fleet({ signsElsewhere: true }).stakeSuppliers({ from: at.cold, suppliers: [entry()] })
      const { file: text, ...account } = await plan.unsigned()
      const unsigned = parseTransactionFile(text)
      expect(unsigned.summary).toContain(`  Gives the supplier ${at['unit-3']} a stake of 3 POKT, owned by ${at.cold}.`)
      await expect(unsigned.broadcast(chain)).rejects.toThrow(/not signed/)
      await expect(unsigned.sign(createSecp256k1Signer(useChain().keys.spare), account)).rejects.toThrow(/Only pokt1/)
      const forAnother = parseTransactionFile(await unsigned.sign(coldKey, { ...account, chainId: 'other' }))
      await expect(forAnother.broadcast(chain)).rejects.toThrow(coded('tx/rejected', /unauthorized/))

      const signed = parseTransactionFile(await unsigned.sign(coldKey, account))
      const { hash } = await signed.broadcast(chain)
      expect(await signed.broadcast(chain)).toMatchObject({ hash })
      expect((await fleet().balances(['unit-*'])).map(({ stake }) => stake)).toEqual(Array(3).fill(3n * POKT))
      const { deposit, stakingFee, gasFee } = plan.facts
      expect([deposit, await chain.balance(at.cold)]).toEqual([9n * POKT, 91n * POKT - stakingFee - gasFee])
    })

    test('each operator sets its own services, and a second run skips those that are done', async () => {
      const { chain } = useChain()
      const setServices = (operatorAddress) => fleet().stakeSuppliers({ suppliers: [entry({ operatorAddress })] })
      await sent(setServices('unit-2'))
      const rest = await setServices('unit-*')
      expect(rest.facts).toMatchObject({ operators: [at['unit-1'], at['unit-3']], unchanged: 1, deposit: 0n })
      await expect(rest.unsigned()).rejects.toThrow(/one signer/)
      await rest.send()
      expect((await setServices('unit-*')).signers).toEqual([])
      const height = await chain.height({ fresh: true })
      const next = sessionAt(await chain.sharedParams(height), height).end + 1n
      expect(servicesAt(await chain.supplier(at['unit-3']), next)).toMatchObject([{ serviceId: 'echo' }])
    })

    test("one refusal names each operator's problem, and nobody's transaction is sent", async () => {
      const suppliers = [
        entry({ operatorAddress: 'unit-1', stake: 4n * POKT }),
        entry({ operatorAddress: 'unit-2', stake: 1n }),
        entry({ operatorAddress: 'unit-3', stake: 50n * POKT }),
      ]
      const { message } = await fleet()
        .stakeSuppliers({ suppliers })
        .catch((error) => error)
      expect(message).toMatch(/- unit-2: .*minimum/)
      expect(message).toContain(`- The signer, ${at['unit-3']}, has`)
      await expect(fleet().stakeSuppliers({ suppliers: [entry(), suppliers[0]] })).rejects.toThrow(/unit-1.*twice/)
    })
  })
}
