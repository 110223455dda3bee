import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import * as viem from 'viem'
import { expect } from 'vitest'
import { startAnvil } from '../support/anvil.js'
import { hot, walletOf } from '../support/kms.js'
import { peer } from '../support/peers.js'
import { repository } from '../support/processes.js'
import { typedData } from '../support/typed-data.js'

const textAt = (path) => readFileSync(join(peer('contracts'), 'node_modules', path), 'utf8')
function artifactAt(path) {
  const { abi, bytecode } = JSON.parse(textAt(`${path}.json`))
  return { abi, bytecode: `0x${(bytecode.object ?? bytecode).replace(/^0x/, '')}` }
}
const ofSafe = (path) =>
  artifactAt(`@safe-global/safe-contracts/build/artifacts/contracts/${path}.sol/${path.split('/').at(-1)}`)

/** The account that deploys, and that submits what others have signed. */
export const RELAYER = walletOf(77).address
export const PLENTY = 10n ** 30n

/** A call of one of a contract's methods. */
export const callOf = ({ address, abi }, functionName, ...args) => ({
  to: address,
  value: 0n,
  data: viem.encodeFunctionData({ abi, functionName, args }),
})

/**
 * anvil, with the contracts as their makers publish them. The key `hot` owns the Safe and has delegated to ERC-4337's
 * own account. Both hold coin and two tokens, and the key has let Permit2 move its tokens.
 */
export async function startContracts() {
  // Permit2's published code has a domain cached for anvil's usual chain, and for another address.
  const anvil = await startAnvil(
    '--chain-id',
    '1',
    '--auto-impersonate',
    '--base-fee',
    '0',
    '--disable-min-priority-fee',
  )
  const client = viem.createPublicClient({ transport: viem.http(anvil.url, { retryCount: 0, timeout: 60_000 }) })
  const rpc = (method, ...params) => client.request({ method, params })
  const send = (from, { to, value = 0n, data }) =>
    rpc('eth_sendTransactionSync', {
      from,
      to,
      data,
      value: viem.toHex(value),
      gas: viem.toHex(12_000_000),
      gasPrice: '0x0',
    })
  async function must(from, call) {
    const receipt = await send(from, call)
    expect(receipt.status).toBe('0x1')
    return receipt
  }
  async function deploy({ abi, bytecode }, ...args) {
    const { contractAddress } = await must(RELAYER, { data: viem.encodeDeployData({ abi, bytecode, args }) })
    return { abi, address: contractAddress }
  }
  /** Some contracts are expected at the address that they have on every chain. */
  async function install(address, code, abi) {
    await rpc('anvil_setCode', address, code)
    return { abi, address }
  }
  const read = (contract, functionName, ...args) => client.readContract({ ...contract, functionName, args })

  const [, multicallCode] = /multicall3Bytecode =\s*'(\w+)'/.exec(
    readFileSync(join(repository, 'node_modules/viem/constants/contracts.ts'), 'utf8'),
  )
  const multicall = await deploy({
    bytecode: multicallCode,
    abi: [
      ...viem.multicall3Abi,
      ...viem.parseAbi([
        'function aggregate3Value((address target, bool allowFailure, uint256 value, bytes callData)[] calls) payable',
        'function getEthBalance(address) view returns (uint256)',
      ]),
    ],
  })
  const [, permit2Code] = /hex"(\w+)"/.exec(textAt('@uniswap/v4-periphery/lib/permit2/test/utils/DeployPermit2.sol'))
  const permit2Abi = viem.parseAbi([
    'function allowance(address owner, address token, address spender) view returns (uint160, uint48, uint48)',
    'function approve(address token, address spender, uint160 amount, uint48 expiration)',
    'function permit(address owner, ((address token, uint160 amount, uint48 expiration, uint48 nonce)[] details, address spender, uint256 sigDeadline) batch, bytes signature)',
  ])
  const permit2 = await install('0x000000000022d473030f116ddee9f6b43ac78ba3', `0x${permit2Code}`, permit2Abi)
  const entryPointArtifact = artifactAt('@account-abstraction/contracts/artifacts/EntryPoint')
  const entryPointCode = await client.getCode(await deploy(entryPointArtifact))
  const entryPoint = await install('0x4337084d9e255ff0702461cf8895ce9e3b5ff108', entryPointCode, entryPointArtifact.abi)
  const delegate = await deploy(artifactAt('@account-abstraction/contracts/artifacts/Simple7702Account'))
  const account = await install(hot.address.toLowerCase(), viem.concat(['0xef0100', delegate.address]), delegate.abi)

  const multiSend = await deploy(ofSafe('libraries/MultiSend'))
  const singleton = await deploy(ofSafe('Safe'))
  const safe = { abi: singleton.abi, address: (await deploy(ofSafe('proxies/SafeProxy'), singleton.address)).address }
  const none = viem.zeroAddress
  await must(RELAYER, callOf(safe, 'setup', [hot.address], 1n, none, '0x', none, none, 0n, none))

  const tokens = []
  for (const name of ['One', 'Two']) {
    const token = await deploy(artifactAt('@uniswap/v4-periphery/foundry-out/MockERC20.sol/MockERC20'), name, name, 18)
    for (const { address } of [account, safe]) await must(RELAYER, callOf(token, 'mint', address, PLENTY))
    await must(account.address, callOf(token, 'approve', permit2.address, viem.maxUint256))
    tokens.push({ ...token, name })
  }
  for (const { address } of [account, safe]) await rpc('anvil_setBalance', address, viem.toHex(PLENTY))

  /** Uniswap's version 2, with a pool of the two tokens. */
  async function deployRouter() {
    const factory = await deploy(artifactAt('@uniswap/v2-core/build/UniswapV2Factory'), none)
    const router = await deploy(artifactAt('@uniswap/v2-periphery/build/UniswapV2Router02'), factory.address, none)
    for (const token of tokens) {
      await must(RELAYER, callOf(token, 'mint', RELAYER, PLENTY))
      await must(RELAYER, callOf(token, 'approve', router.address, PLENTY))
    }
    const [one, two] = tokens.map(({ address }) => address)
    await must(RELAYER, callOf(router, 'addLiquidity', one, two, PLENTY, PLENTY, 0n, 0n, RELAYER, viem.maxUint256))
    return router
  }

  return {
    ...{ url: anvil.url, client, rpc, send, read, deployRouter },
    ...{ multicall, permit2, entryPoint, account, multiSend, safe, tokens },
    [Symbol.asyncDispose]: () => anvil.stop(),
  }
}

/** A Safe's transaction: what its owners sign, and the call that executes it. */
export function safeTransaction(safe, call, nonce = 0n) {
  const message = {
    ...{ to: call.to, value: call.value ?? 0n, data: call.data ?? '0x', operation: call.operation ?? 0 },
    ...{ safeTxGas: 0n, baseGas: 0n, gasPrice: 0n, gasToken: viem.zeroAddress, refundReceiver: viem.zeroAddress },
    ...call.refund,
  }
  const SafeTx =
    'address to,uint256 value,bytes data,uint8 operation,uint256 safeTxGas,uint256 baseGas,uint256 gasPrice,address gasToken,address refundReceiver,uint256 nonce'
  return {
    typed: typedData({ verifyingContract: safe.address }, { SafeTx }, { ...message, nonce }),
    executedWith: (signature) => callOf(safe, 'execTransaction', ...Object.values(message), signature),
  }
}

/** The delegatecall by which a Safe makes several calls. */
export function multiSendOf(multiSend, calls) {
  const packed = calls.map(({ operation = 0, to, value = 0n, data = '0x' }) =>
    viem.encodePacked(
      ['uint8', 'address', 'uint256', 'uint256', 'bytes'],
      [operation, to, value, BigInt(viem.size(data)), data],
    ),
  )
  return { ...callOf(multiSend, 'multiSend', viem.concat(packed)), operation: 1 }
}
