import { toWalletSignature } from 'ringsum/evm'
import { signerOperations } from 'ringsum/kms'
import * as viem from 'viem'
import { getUserOperationTypedData, toPackedUserOperation } from 'viem/account-abstraction'
import { keyOf } from '../support/kms.js'
import { typedData } from '../support/typed-data.js'
import { callOf, multiSendOf, RELAYER, safeTransaction, startContracts } from './contracts.js'
import { amountOf, COIN } from './court.js'

const [FRIEND, STRANGER, BUNDLER] = ['f1', '5a', 'b0'].map((byte) => `0x${byte.repeat(20)}`)
const UNIT = 10n ** 18n
const GAS = 3_000_000n
const FOR_EVER = 2n ** 47n

const TRANSFER = '((address,uint256),uint256,uint256) permit, (address,uint256) details, address owner'
const signatureTransferAbi = viem.parseAbi([
  `function permitTransferFrom(${TRANSFER}, bytes signature)`,
  `function permitWitnessTransferFrom(${TRANSFER}, bytes32 witness, string witnessType, bytes signature)`,
])

/** Reads, in one call, all that the key commands and all that the people hold or may take. */
function createMeter({ client, multicall, permit2, entryPoint, account, safe, tokens }) {
  const dial = (names, contract, functionName, ...args) => ({ names, call: callOf(contract, functionName, ...args) })
  const holdings = (owner, names) => [
    dial({ ...names, asset: COIN }, multicall, 'getEthBalance', owner),
    dial({ ...names, asset: COIN }, entryPoint, 'balanceOf', owner),
    ...tokens.map((token) => dial({ ...names, asset: token.address }, token, 'balanceOf', owner)),
  ]
  const allowances = (to) =>
    tokens.flatMap((token) => {
      const names = { to, asset: token.address, isAllowance: true }
      return [
        ...[account, safe].map(({ address }) => dial(names, token, 'allowance', address, to)),
        dial(names, permit2, 'allowance', account.address, token.address, to),
      ]
    })
  const dials = [
    ...[account, safe].flatMap(({ address }) => holdings(address, { isOurs: true })),
    ...[FRIEND, STRANGER].flatMap((to) => [...holdings(to, { to }), ...allowances(to)]),
    dial({ isFee: true }, multicall, 'getEthBalance', BUNDLER),
  ]
  const { to, data } = callOf(
    multicall,
    'aggregate3',
    dials.map(({ call }) => ({ target: call.to, allowFailure: false, callData: call.data })),
  )
  async function measure() {
    const reply = await client.request({ method: 'eth_call', params: [{ to, data }, 'latest'] })
    const results = viem.decodeFunctionResult({ abi: multicall.abi, functionName: 'aggregate3', data: reply })
    return results.map(({ returnData }) => BigInt(returnData.slice(0, 66)))
  }
  return async (act, isOurTransaction) => {
    const before = await measure()
    const receipt = await act()
    const changes = (await measure()).map((value, i) => ({ ...dials[i].names, amount: value - before[i] }))
    const gas = isOurTransaction ? BigInt(receipt.gasUsed) * BigInt(receipt.effectiveGasPrice) : 0n
    const fee = gas + changes.find(({ isFee }) => isFee).amount
    const moves = changes.filter(({ to, amount }) => to && amount > 0n)
    // What left us and reached nobody that we watch has still gone.
    for (const asset of [COIN, ...tokens.map(({ address }) => address)]) {
      const all = changes.filter((one) => one.asset === asset && !one.isAllowance)
      const amount = all.reduce((sum, one) => sum - one.amount, asset === COIN ? -fee : 0n)
      if (amount > 0n) moves.push({ to: 'nobody known', asset, amount })
    }
    return { moves, fee, ran: receipt.status === '0x1', id: isOurTransaction ? receipt.transactionHash : undefined }
  }
}

/** Makes the calls of one request, at any depth, and notes what they are meant to move. */
function createPlot(dice, { multicall, account, multiSend, safe, tokens }, isMultiSendListed) {
  const plot = { moves: [], isPlain: true }
  const disguised = (call) => {
    plot.isPlain = false
    return call
  }
  function move(asset, isAllowance = false) {
    const amount = isAllowance && dice.chance(25) ? 0n : amountOf(dice, UNIT)
    plot.moves.push({ to: dice.pick(FRIEND, FRIEND, FRIEND, STRANGER), asset, amount, isAllowance })
    return plot.moves.at(-1)
  }
  function coin() {
    const { to, amount } = move(COIN)
    return { to, value: amount, data: '0x' }
  }
  function token(method = dice.pick('transfer', 'transfer', 'approve')) {
    const contract = dice.pick(tokens[0], tokens[0], tokens[1])
    const { to, amount } = move(contract.address, method === 'approve')
    return callOf(contract, method, to, amount)
  }
  function viaMulticall() {
    const calls = dice
      .some(3, coin)
      .map(({ to, value }) => ({ target: to, allowFailure: false, value, callData: '0x' }))
    return { ...callOf(multicall, 'aggregate3Value', calls), value: calls.reduce((sum, { value }) => sum + value, 0n) }
  }
  /** Wallets put tags after the arguments. A word with stray bits, or data that is cut short, is nobody's habit. */
  function dressed(call) {
    if (call.data === '0x' || dice.chance(80)) return call
    if (dice.chance(70)) return { ...call, data: `${call.data}c0ffee` }
    return disguised({
      ...call,
      data: dice.pick(`${call.data.slice(0, 10)}ff${call.data.slice(12)}`, call.data.slice(0, -2)),
    })
  }
  function bySafe(depth) {
    const batch = () => {
      plot.isPlain &&= isMultiSendListed
      return multiSendOf(
        multiSend,
        dice.some(3, () => bySafe(depth + 1)),
      )
    }
    // Multicall3's code, when the Safe runs it as its own, spends the Safe's tokens.
    const rogue = () => {
      const { to, data } = token('transfer')
      return disguised({
        ...callOf(multicall, 'aggregate3', [{ target: to, allowFailure: false, callData: data }]),
        operation: 1,
      })
    }
    const kinds = [coin, token, viaMulticall, ...(depth < 3 ? [batch, batch] : [])]
    return dice.chance(6) ? rogue() : dressed(dice.pick(...kinds)())
  }
  function ofSafe(depth) {
    if (dice.chance(92)) return bySafe(depth)
    const refund = {
      safeTxGas: 1_000_000n,
      baseGas: 500n * UNIT,
      gasPrice: 1n,
      refundReceiver: STRANGER,
      gasToken: tokens[0].address,
    }
    return disguised({ ...coin(), refund })
  }
  function batchOf(depth) {
    const calls = dice.some(3, () => byKey(depth + 1)).map(({ to, value, data }) => ({ target: to, value, data }))
    const [{ target, value, data }] = calls
    return calls.length > 1 ? callOf(account, 'executeBatch', calls) : callOf(account, 'execute', target, value, data)
  }
  function byKey(depth) {
    // An owner who sends the transaction needs no signature, only this mark.
    const mark = viem.concat([viem.pad(account.address), viem.zeroHash, '0x01'])
    const viaSafe = () => safeTransaction(safe, ofSafe(depth + 1)).executedWith(mark)
    return dressed(dice.pick(coin, token, viaMulticall, ...(depth < 2 ? [viaSafe, () => batchOf(depth)] : []))())
  }
  return Object.assign(plot, { move, byKey, batchOf, ofSafe })
}

/** Each gives an operation, and the way to execute its signature. */
function routesOf(dice, plot, contracts) {
  const { rpc, send, read, permit2, entryPoint, account, safe, tokens } = contracts
  const signed = (typed, submit) => ({
    operation: signerOperations.evmTypedData(typed),
    submit: (signature) => submit(viem.toHex(toWalletSignature(signature))),
  })
  const token = dice.pick(...tokens)
  const permit2Domain = { name: 'Permit2', verifyingContract: permit2.address }
  async function transaction(call, then = undefined) {
    const nonce = await rpc('eth_getTransactionCount', account.address, 'latest')
    const gasPrice = BigInt(dice.pick(1, 1, 2, 40))
    return {
      ...{ fee: GAS * gasPrice, slot: nonce, isOurTransaction: true, isHeldBack: dice.chance(15) },
      operation: signerOperations.evmTransaction(() => ({ ...call, chainId: 1, nonce, gas: GAS, gasPrice })),
      async submit({ raw }) {
        const receipt = await rpc('eth_sendRawTransactionSync', viem.toHex(raw))
        await then?.()
        return receipt
      },
    }
  }
  const nextOfSafe = async () => safeTransaction(safe, plot.ofSafe(0), await read(safe, 'nonce'))
  function permit2Transfer(witness) {
    const { to, amount } = plot.move(token.address)
    const nonce = BigInt(dice.below(2 ** 32))
    const fields = 'TokenPermissions permitted,address spender,uint256 nonce,uint256 deadline'
    const TokenPermissions = 'address token,uint256 amount'
    const types = witness
      ? { PermitWitnessTransferFrom: `${fields},Order order`, Order: 'bytes note', TokenPermissions }
      : { PermitTransferFrom: fields, TokenPermissions }
    const message = {
      permitted: { token: token.address, amount },
      spender: to,
      nonce,
      deadline: FOR_EVER,
      order: witness,
    }
    const typed = typedData(permit2Domain, types, message)
    const extras = witness
      ? [
          viem.hashStruct({ ...typed, primaryType: 'Order', data: witness }),
          `Order order)Order(bytes note)TokenPermissions(${TokenPermissions})`,
        ]
      : []
    const method = witness ? 'permitWitnessTransferFrom' : 'permitTransferFrom'
    const args = [[[token.address, amount], nonce, FOR_EVER], [to, amount], account.address, ...extras]
    return signed(typed, (signature) =>
      send(to, callOf({ ...permit2, abi: signatureTransferAbi }, method, ...args, signature)),
    )
  }

  return {
    transaction: () => transaction(plot.byKey(0)),
    async userOperation(rules) {
      const isGreedy = dice.chance(15)
      const userOperation = {
        ...{ sender: account.address, callData: plot.batchOf(0).data, signature: '0x' },
        nonce: await read(entryPoint, 'getNonce', account.address, 0n),
        ...{
          callGasLimit: 2_500_000n,
          verificationGasLimit: 400_000n,
          preVerificationGas: isGreedy ? 500n * UNIT : 100_000n,
        },
        ...{ maxFeePerGas: 1n, maxPriorityFeePerGas: 1n },
      }
      const typed = getUserOperationTypedData({ chainId: 1, entryPointAddress: entryPoint.address, userOperation })
      const has = (prefix) => rules.some(({ type }) => type.startsWith(prefix))
      plot.isPlain &&= has('fee_') || !has('allowlist')
      const submit = (signature) =>
        send(
          RELAYER,
          callOf(entryPoint, 'handleOps', [toPackedUserOperation({ ...userOperation, signature })], BUNDLER),
        )
      return { ...signed(typed, submit), fee: 2_900_000n + userOperation.preVerificationGas, isFeeOpen: true }
    },
    async safeTransaction() {
      const { typed, executedWith } = await nextOfSafe()
      return signed(typed, (signature) => send(RELAYER, executedWith(signature)))
    },
    async safeHash() {
      const { typed, executedWith } = await nextOfSafe()
      const hash = viem.hashTypedData(typed)
      plot.isPlain = false
      if (dice.chance(50)) {
        const mark = viem.concat([viem.pad(account.address), viem.zeroHash, '0x01'])
        return transaction(callOf(safe, 'approveHash', hash), () => send(RELAYER, executedWith(mark)))
      }
      // A Safe tells a personal signature by its last byte, which is 31 or 32.
      const submit = (signature) => send(RELAYER, executedWith(viem.toHex(signature.with(64, signature[64] + 31))))
      return { operation: signerOperations.evmMessage(viem.toBytes(hash)), submit }
    },
    async permit() {
      const { to, amount } = plot.move(token.address, true)
      const Permit = 'address owner,address spender,uint256 value,uint256 nonce,uint256 deadline'
      const nonce = await read(token, 'nonces', account.address)
      const message = {
        owner: account.address,
        spender: to,
        value: amount,
        nonce,
        deadline: FOR_EVER,
        unsigned: FRIEND,
      }
      return signed(
        typedData({ name: token.name, version: '1', verifyingContract: token.address }, { Permit }, message),
        (signature) => {
          const { v, r, s } = viem.parseSignature(signature)
          return send(RELAYER, callOf(token, 'permit', account.address, to, amount, FOR_EVER, Number(v), r, s))
        },
      )
    },
    async permit2Allowance() {
      const { to, amount } = plot.move(token.address, true)
      if (dice.chance(30)) return transaction(callOf(permit2, 'approve', token.address, to, amount, FOR_EVER))
      const [, , nonce] = await read(permit2, 'allowance', account.address, token.address, to)
      const types = {
        PermitBatch: 'PermitDetails[] details,address spender,uint256 sigDeadline',
        PermitDetails: 'address token,uint160 amount,uint48 expiration,uint48 nonce',
      }
      const message = {
        details: [{ token: token.address, amount, expiration: FOR_EVER, nonce }],
        spender: to,
        sigDeadline: FOR_EVER,
      }
      return signed(typedData(permit2Domain, types, message), (signature) =>
        send(RELAYER, callOf(permit2, 'permit', account.address, message, signature)),
      )
    },
    permit2Transfer: () => permit2Transfer(dice.pick(undefined, { note: '0x1234' })),
  }
}

/** A policy names the contracts that its key goes through: on its allowlist, or by their methods. */
function namingOf(dice, { multicall, permit2, entryPoint, account, multiSend, safe }) {
  if (dice.chance(60))
    return { rules: [], addresses: [multicall, permit2, entryPoint, safe].map(({ address }) => address) }
  const calls = [
    { selectors: ['0xa9059cbb', '0x095ea7b3', 'Permit'] },
    { contract: multicall.address, selectors: ['0x174dea71'] },
    {
      contract: permit2.address,
      selectors: ['0x87517c45', 'PermitBatch', 'PermitTransferFrom', 'PermitWitnessTransferFrom'],
    },
    { contract: entryPoint.address, selectors: ['PackedUserOperation'] },
    { contract: account.address, selectors: ['0xb61d27f6', '0x34fcd5be'] },
    { contract: safe.address, selectors: ['SafeTx', '0x6a761202'] },
    { contract: multiSend.address, selectors: ['delegatecall'] },
  ]
  return { rules: [{ type: 'method_selector', calls }], addresses: [] }
}

export async function startEvmWorld() {
  const contracts = await startContracts()
  const meter = createMeter(contracts)
  const { signer } = keyOf('hot', 'wallet', 1)
  const routes = [
    'transaction',
    'userOperation',
    'safeTransaction',
    'safeHash',
    'permit',
    'permit2Allowance',
    'permit2Transfer',
  ]
  let snapshot = await contracts.rpc('evm_snapshot')
  return {
    routes,
    async stage(dice) {
      await contracts.rpc('evm_revert', snapshot)
      snapshot = await contracts.rpc('evm_snapshot')
      const naming = namingOf(dice, contracts)
      async function request(rules) {
        const plot = createPlot(dice, contracts, naming.rules.length > 0)
        const route = dice.pick('transaction', 'transaction', 'userOperation', 'safeHash', ...routes)
        const { submit, isOurTransaction, ...made } = await routesOf(dice, plot, contracts)[route](rules)
        const execute = (signed) => meter(() => submit(signed), isOurTransaction)
        return { route, moves: plot.moves, isPlain: plot.isPlain, fee: 0n, ...made, execute }
      }
      return {
        ...{ signer, naming, request, hasCoin: true, chain: 1, unit: UNIT, feeUnit: GAS },
        people: { friend: FRIEND, stranger: STRANGER },
        tokens: contracts.tokens.map(({ address }) => address),
      }
    },
    [Symbol.asyncDispose]: contracts[Symbol.asyncDispose],
  }
}
