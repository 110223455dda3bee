import { createChain, MsgDelegateToGatewaySchema, MsgUndelegateFromGatewaySchema } from 'ringsum/chain'
import { createTransactor, MsgSendSchema, packMessage } from 'ringsum/cosmos'
import { addressOf, createSecp256k1Signer } from 'ringsum/keys'
import { gatewaysAt, sessionAt, sessionId } from 'ringsum/session'
import { describe, expect, test } from 'vitest'
import { hex } from '../support/bytes.js'
import { keyPair } from '../support/engines.js'
import { coded } from '../support/errors.js'
import { useNetwork } from './support.js'

const stranger = { ...keyPair('stranger'), address: addressOf(keyPair('stranger').publicKey) }

/** Queries, blocks and transactions: the contract of both transports, on whichever chain `start` gives. */
export function nodeScenarios(start) {
  describe('the node', () => {
    const useChain = useNetwork(start)

    describe.each([
      { transport: 'gRPC', connect: () => useChain().chain },
      { transport: 'abci_query', connect: () => createChain({ rpcUrl: useChain().rpcUrl, pollMs: 100 }) },
    ])('over $transport', ({ connect }) => {
      test('answers typed queries', async () => {
        const chain = connect()
        const { app, gateway, supplier } = useChain().keys
        const height = await chain.height({ fresh: true })
        const { start, end, number } = sessionAt(await chain.sharedParams(height), height)
        const identity = { applicationAddress: app.address, serviceId: 'echo' }
        expect(await chain.session({ ...identity, height })).toMatchObject({
          sessionNumber: number,
          header: {
            sessionId: sessionId({ ...identity, blockHash: (await chain.block(start)).hash, startHeight: start }),
            sessionEndBlockHeight: end,
          },
          application: { delegateeGatewayAddresses: [gateway.address] },
          suppliers: [{ operatorAddress: supplier.address }],
        })
        const terms = await chain.miningTerms({ serviceId: 'echo', height })
        expect([terms.computeUnitsPerRelay, hex(terms.targetHash)]).toEqual([100n, 'f'.repeat(64)])
        expect(await chain.service('echo')).toMatchObject({ computeUnitsPerRelay: 100n })
        expect(await chain.proofParams()).toMatchObject({ proofSubmissionFee: { amount: '100' } })
        expect(await chain.suppliersPerSession()).toBe(15n)
        expect(hex(await chain.publicKey(app.address))).toBe(hex(app.publicKey))
      })

      test('tells what is absent from what is wrong', async () => {
        const chain = connect()
        const { app, supplier } = useChain().keys
        const height = await chain.height({ fresh: true })
        expect(await chain.application(stranger.address)).toBeUndefined()
        expect(await chain.supplier(stranger.address)).toBeUndefined()
        expect(await chain.service('nothing')).toBeUndefined()
        expect(await chain.publicKey(stranger.address)).toBeUndefined()
        expect(await chain.claim({ sessionId: 'none', operatorAddress: supplier.address })).toBeUndefined()
        expect(await chain.balance(stranger.address)).toBe(0n)
        for (const wrong of [
          { applicationAddress: stranger.address },
          { serviceId: 'nothing' },
          { height: height + 1000n },
        ]) {
          const asking = chain.session({ applicationAddress: app.address, serviceId: 'echo', height, ...wrong })
          await expect(asking).rejects.toThrow(coded('chain/no-session'))
        }
      })

      test('confirms transactions, several at once from one key, and says why one cannot be', async () => {
        const chain = connect()
        const { spare, gateway } = useChain().keys
        const transfer = (from, amount) => ({
          messages: [
            packMessage(MsgSendSchema, {
              fromAddress: from.address,
              toAddress: gateway.address,
              amount: [{ denom: 'upokt', amount }],
            }),
          ],
        })
        const transactorOf = (key, options = {}) =>
          createTransactor({ node: chain, signer: createSecp256k1Signer(key), ...options })
        const before = await chain.balance(gateway.address)
        await Promise.all(['1', '1', '40'].map((amount) => transactorOf(spare).send(transfer(spare, amount))))
        expect((await chain.balance(gateway.address)) - before).toBe(42n)
        // The simulation is close enough to need little margin.
        await transactorOf(spare, { gasAdjustment: 1.1 }).send(transfer(spare, '1'))

        const refused = (options, transaction) =>
          expect(transactorOf(spare, options).send({ ...transfer(spare, '1'), ...transaction })).rejects
        await refused({}, transfer(spare, '9'.repeat(20))).toThrow(coded('tx/rejected', /insufficient funds/))
        await refused({ gasPrice: '0upokt' }, {}).toThrow(coded('tx/rejected', /insufficient fee/))
        await refused({ chainId: 'another' }, {}).toThrow(coded('tx/rejected', /unauthorized/))
        await refused({}, { timeoutHeight: 1n }).toThrow(coded('tx/rejected', /timeout height/))
        await expect(transactorOf(stranger).send(transfer(stranger, '1'))).rejects.toThrow(coded('tx/no-account'))
      })
    })

    test('announces blocks with the hashes that it lists', async () => {
      const { chain } = useChain()
      const seen = []
      for await (const block of chain.blocks.subscribe()) if (seen.push(block) === 4) break
      expect(seen).toEqual(await chain.rpc.blocks(seen[0].height, seen[0].height + 3n))
    })

    test('keeps an undelegated gateway in the ring until its session ends', async () => {
      const { chain, keys } = useChain()
      const transactor = createTransactor({ node: chain, signer: createSecp256k1Signer(keys.app) })
      const send = (schema) =>
        transactor.send({
          messages: [packMessage(schema, { appAddress: keys.app.address, gatewayAddress: keys.gateway.address })],
        })
      await expect(send(MsgDelegateToGatewaySchema)).rejects.toThrow(coded('tx/rejected', /already delegated/))
      const { height } = await send(MsgUndelegateFromGatewaySchema)
      await chain.height({ fresh: true })
      const application = await chain.application(keys.app.address)
      const { end } = sessionAt(await chain.sharedParams(height), height)
      expect([gatewaysAt(application, end), gatewaysAt(application, end + 1n)]).toEqual([[keys.gateway.address], []])
    })
  })
}
