import { expect, test } from 'vitest'
import { blocksOfCall, blocksOfPath } from '../../src/client/judge/blocks.js'
import { inabilityOf } from '../../src/client/judge/reply.js'

const HASH = `0x${'ab'.repeat(32)}`
const comet = (data) => ({ code: -32603, message: 'Internal error', data })

test.each([
  ['behind', 'eth_call', { code: -32000, message: 'header not found' }],
  ['behind', 'eth_call', { code: 3, message: 'block not found with number 0x3e8' }],
  ['behind', 'eth_getLogs', { code: -32602, message: 'block range extends beyond current head block' }],
  ['behind', 'eth_getLogs', { code: -32000, message: 'requested to block 1000 after last accepted block 998' }],
  ['behind', 'eth_call', { code: -32602, message: 'BlockOutOfRangeError: block height is 5 but requested was 9' }],
  ['behind', 'block', comet('height 9 must be less than or equal to the current blockchain height 5')],
  ['behind', undefined, { code: 3, message: 'requested block height is bigger then the chain length' }],
  ['behind', 'getBlock', { code: -32004, message: 'Block not available for slot 9' }],
  ['behind', 'getBalance', { code: -32016, message: 'Minimum context slot has not been reached' }],
  ['pruned', 'eth_getBalance', { code: -32000, message: `missing trie node ${HASH} (path )` }],
  ['pruned', 'eth_getBalance', { code: -32000, message: `historical state ${HASH} is not available` }],
  ['pruned', 'block', comet('height 1 is not available, lowest height is 500')],
  ['pruned', 'getBlock', { code: -32001, message: 'Block 1 cleaned up, does not exist on node.' }],
  ['unsupported', 'trace_block', { code: -32601, message: 'the method trace_block does not exist/is not available' }],
  ['unsupported', 'tx', comet('transaction indexing is disabled')],
  ['too-wide', 'eth_getLogs', { code: -32005, message: 'query returned more than 10000 results' }],
  ['too-wide', 'eth_getLogs', { code: -32602, message: 'query exceeds max block range 100000' }],
  ['too-wide', 'eth_getLogs', { code: -32000, message: 'block range is too wide' }],
  ['overloaded', 'eth_getLogs', { code: -32005, message: 'rate limit exceeded' }],
  ['broken', 'eth_call', { code: -32000, message: 'mdbx_txn_begin: MDBX_PANIC: fatal error in the environment' }],
  ['broken', 'eth_gasPrice', { code: -32000, message: 'words that no table has' }],
  [undefined, 'eth_call', { code: 3, message: 'execution reverted: header not found', data: '0x08c379a0' }],
  [undefined, 'eth_estimateGas', { code: -32000, message: 'insufficient funds for transfer' }],
  [undefined, 'eth_getBalance', { code: -32602, message: 'invalid argument 0: "rate limit" is no address' }],
  [undefined, 'eth_sendRawTransaction', { code: -32000, message: 'already known' }],
  [undefined, 'sendTransaction', { code: -32002, message: 'Transaction simulation failed: Blockhash not found' }],
  [undefined, 'broadcast_tx_sync', comet('tx already exists in cache')],
])('%s: %s gets %j', (inability, method, error) => {
  expect(inabilityOf(error, { method })).toBe(inability)
})

test("a status decides before the words, and an operator's words before ours", () => {
  const error = { code: -32000, message: 'Ledger Is Resting' }
  expect([
    inabilityOf(error, { method: 'search', status: 402 }),
    inabilityOf(error, { method: 'search' }),
    inabilityOf(error, { method: 'search', wordings: { behind: ['is resting'] } }),
    inabilityOf(error, { method: 'eth_call', wordings: { answer: ['LEDGER'] } }),
  ]).toEqual(['broken', undefined, 'behind', undefined])
})

test.each([
  ['eth_getLogs', [{ fromBlock: '0x5' }], 5n, 'latest'],
  ['eth_getLogs', [{ blockHash: HASH }], HASH],
  ['eth_getBalance', ['0x0'], 'latest'],
  ['eth_call', [{}, { blockNumber: '0x10' }], 16n],
  ['eth_getStorageAt', ['0x0', '0x1', 'earliest'], 0n],
  ['eth_getBlockTransactionCountByNumber', ['finalized'], 'finalized'],
  ['debug_traceBlockByNumber', ['0x7'], 7n],
  ['block_results', { height: '12' }, 12n],
  ['abci_query', ['/store', '', '0', false], 'latest'],
  ['getBlocks', [3, 9], 3n, 9n],
  ['eth_chainId', [], undefined],
])('%s with %j names its blocks', (method, params, first, last = first) => {
  expect(blocksOfCall({ method, params })).toEqual(first === undefined ? undefined : { first, last })
})

test('a path or a header names a height', () => {
  const named = (url, headers = []) => blocksOfPath({ url, headers })?.last
  expect([
    named('/block?height=5'),
    named('/cosmos/base/tendermint/v1beta1/blocks/6'),
    named('/cosmos/bank/v1beta1/supply', [['X-Cosmos-Block-Height', '7']]),
    named('/cosmos/base/tendermint/v1beta1/blocks/latest'),
  ]).toEqual([5n, 6n, 7n, undefined])
})
