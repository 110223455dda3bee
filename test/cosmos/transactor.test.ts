import { createTransactor, MsgSendSchema, packMessage, parseGasPrice } from 'ringsum/cosmos'
import { createDevnet } from 'ringsum/devnet'
import { createSecp256k1Signer } from 'ringsum/keys'
import { expect, onTestFinished, test } from 'vitest'
import { coded } from '../support/errors.js'

function open(options = {}, broadcast = undefined) {
  const devnet = createDevnet({ blockMs: 20 })
  onTestFinished(() => devnet.close())
  const chain = devnet.connect()
  const spare = devnet.account('spare')
  const node = { ...chain, rpc: { ...chain.rpc, broadcast: broadcast ?? chain.rpc.broadcast } }
  const transactor = createTransactor({ node, signer: createSecp256k1Signer(spare), ...options })
  const messages = [
    packMessage(MsgSendSchema, {
      fromAddress: spare.address,
      toAddress: spare.address,
      amount: [{ denom: 'upokt', amount: '1' }],
    }),
  ]
  const send = (changes = {}) => transactor.send({ messages, timeoutHeight: 10_000n, ...changes })
  return { send, feesPaid: async () => 10n ** 15n - (await chain.balance(spare.address)) }
}

test.each([
  ['0.000001upokt', 100_001n, 1n],
  ['0.07upokt', 100_000n, 7000n],
  ['0.070000000000000001upokt', 100_000n, 7001n],
  ['2 upokt', 100_000n, 200_000n],
])('at %s, %i gas costs exactly %i', async (gasPrice, gasLimit, fee) => {
  const { send, feesPaid } = open({ gasPrice })
  await send({ gasLimit })
  expect(await feesPaid()).toBe(fee)
})

test.each(['', 'upokt', '0.1', '-1upokt', '1e-6 upokt', '1,5upokt', '1e-6upokt'])('"%s" is not a gas price', (text) => {
  expect(() => parseGasPrice(text)).toThrow(coded('tx/invalid-gas-price'))
})

test('a transaction that a node accepts and never includes is reported, and the wait can be given up', async () => {
  const { send } = open({}, async () => ({ code: 0 }))
  await expect(send({ timeoutHeight: 60n })).rejects.toThrow(coded('tx/not-included'))
  await expect(send({ signal: AbortSignal.timeout(300) })).rejects.toThrow(/timeout/)
})
