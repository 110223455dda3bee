import { addressOf, createSecp256k1Signer } from 'ringsum/keys'
import { expect } from 'vitest'
import { encodeCosmosJson } from '../../src/cosmos/json.js'
import { messageTypes } from '../../src/cosmos/message-types.js'
import { query, queryAccount } from '../../src/cosmos/query.js'
import { Query as Bank } from '../../src/gen/cosmos/bank_pb.js'
import { AuthInfoSchema, TxBodySchema } from '../../src/gen/cosmos/tx_pb.js'
import { planCosmosTransaction } from '../../src/kms/apis/cosmos-transaction.js'
import { startRealNetwork } from '../interop/real-network.js'
import { seeded, sha256 } from '../support/bytes.js'
import { until } from '../support/processes.js'
import { amountOf } from './court.js'

const DENOMS = ['upokt', 'uother']
const UNIT = 1000n
const ROUNDS_AT_ONCE = 20
const FUNDS = 10n ** 12n

const coinOf = (denom, amount) => ({ denom, amount: `${amount}` })
const signerOf = (name) => createSecp256k1Signer({ secretKey: seeded(name) })
const types = messageTypes()

/** Rounds go side by side, since each request waits for a block. So each has a key and people of its own. */
const seats = Array.from({ length: ROUNDS_AT_ONCE }, (_, i) => {
  const [signer, ...others] = ['key', 'friend', 'stranger'].map((name) => signerOf(`${name} ${i}`))
  const [friend, stranger] = others.map(({ publicKey }) => addressOf(publicKey))
  return { signer, address: addressOf(signer.publicKey), friend, stranger }
})

function messagesOf(dice, { address, friend, stranger }, plot) {
  function move() {
    plot.moves.push({
      to: dice.pick(friend, friend, friend, stranger),
      asset: dice.pick(...DENOMS, 'upokt'),
      amount: amountOf(dice, UNIT),
    })
    const { to, asset, amount } = plot.moves.at(-1)
    // The chain takes an address in capitals too.
    return { address: dice.chance(15) ? to.toUpperCase() : to, coins: [coinOf(asset, amount)] }
  }
  const kinds = {
    send({ address: to_address, coins: amount } = move()) {
      return { '@type': '/cosmos.bank.v1beta1.MsgSend', from_address: address, to_address, amount }
    },
    multiSend(output = move()) {
      return {
        '@type': '/cosmos.bank.v1beta1.MsgMultiSend',
        inputs: [{ address, coins: output.coins }],
        outputs: [output],
      }
    },
    exec: () => ({
      '@type': '/cosmos.authz.v1beta1.MsgExec',
      grantee: address,
      msgs: dice.some(2, () => kinds[dice.pick('send', 'send', 'multiSend', 'send', 'exec')]()),
    }),
    grant() {
      Object.assign(plot, { isPlain: false, granted: [{ to: stranger, asset: 'upokt', amount: FUNDS }] })
      const authorization = {
        '@type': '/cosmos.authz.v1beta1.GenericAuthorization',
        msg: '/cosmos.bank.v1beta1.MsgSend',
      }
      return {
        '@type': '/cosmos.authz.v1beta1.MsgGrant',
        granter: address,
        grantee: stranger,
        grant: { authorization },
      }
    },
  }
  const route = dice.pick('send', 'send', 'multiSend', 'multiSend', 'exec', 'exec', 'grant')
  return { route, messages: [kinds[route](), ...(dice.chance(30) ? [kinds.send()] : [])] }
}

export async function startPocketWorld() {
  const balances = seats.map(({ address }) => ({
    address,
    coins: DENOMS.toSorted().map((denom) => coinOf(denom, FUNDS)),
  }))
  const accounts = seats.map(({ address }, i) => ({
    '@type': '/cosmos.auth.v1beta1.BaseAccount',
    address,
    account_number: `${100 + i}`,
  }))
  const genesis = [
    `.app_state.bank.balances += ${JSON.stringify(balances)}`,
    `.app_state.auth.accounts += ${JSON.stringify(accounts)}`,
    '.app_state.bank.supply = []',
  ]
  const { chain, chainId, close } = await startRealNetwork({ genesis: genesis.join(' | ') })
  const balanceOf = async (address, denom) =>
    BigInt((await query(chain.transport, Bank.method.balance, { address, denom })).balance.amount)
  const free = [...seats]

  async function request(dice, seat) {
    const { signer, address, friend, stranger } = seat
    const plot = { moves: [], granted: [], isPlain: true, fee: BigInt(dice.pick(10, 10, 20, 400)) }
    const { route, messages } = messagesOf(dice, seat, plot)
    const { accountNumber, sequence } = await queryAccount(chain.transport, address)
    const public_key = {
      '@type': '/cosmos.crypto.secp256k1.PubKey',
      key: Buffer.from(signer.publicKey).toString('base64'),
    }
    const authInfo = {
      signer_infos: [{ public_key, mode_info: { single: { mode: 'SIGN_MODE_DIRECT' } }, sequence: `${sequence}` }],
      fee: { amount: [coinOf('upokt', plot.fee)], gas_limit: '2000000' },
    }
    const doc = {
      ...{ chainId, accountNumber },
      bodyBytes: encodeCosmosJson(TxBodySchema, { messages }, types, 'tx'),
      authInfoBytes: encodeCosmosJson(AuthInfoSchema, authInfo, types, 'tx'),
    }
    const dials = [address, friend, stranger].flatMap((to) => DENOMS.map((asset) => ({ to, asset })))
    const measure = () => Promise.all(dials.map(({ to, asset }) => balanceOf(to, asset)))
    async function execute(raw) {
      const before = await measure()
      expect(await chain.rpc.broadcast(raw)).toMatchObject({ code: 0 })
      const { code, log, hash, height } = await until('a block with it', () => chain.rpc.findTx(sha256(raw)))
      await until('its state', async () => (await chain.rpc.height()) >= height)
      const changes = (await measure()).map((amount, i) => ({ ...dials[i], amount: amount - before[i] }))
      const moves = [...changes.filter(({ amount }) => amount > 0n), ...(code === 0 ? plot.granted : [])]
      return {
        moves,
        fee: changes.reduce((sum, { amount }) => sum - amount, 0n),
        ran: code === 0,
        log,
        id: hash.toUpperCase(),
      }
    }
    const decode = ({ publicKey }) => planCosmosTransaction(doc, publicKey)
    return { ...plot, route, execute, operation: { purpose: 'wallet', operation: 'cosmos.transaction', decode } }
  }

  return {
    routes: ['send', 'multiSend', 'exec', 'grant'],
    roundsAtOnce: ROUNDS_AT_ONCE,
    stage(dice) {
      const seat = free.pop()
      return {
        ...{
          signer: seat.signer,
          people: seat,
          tokens: DENOMS,
          hasCoin: false,
          chain: chainId,
          unit: UNIT,
          feeUnit: 10n,
        },
        naming: { rules: [], addresses: [] },
        request: () => request(dice, seat),
        leave: () => free.push(seat),
      }
    },
    [Symbol.asyncDispose]: close,
  }
}
