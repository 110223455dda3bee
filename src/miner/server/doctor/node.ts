import { queryChainId } from '../../../cosmos/index.js'
import { isRingsumError, messageOf } from '../../../errors/index.js'
import { callJsonRpc } from '../../../net/json-rpc.js'
import { type CheckOptions, type DoctorFinding, error, orOk, warning } from './findings.js'

const STATUS_LIMITS = { timeoutMs: 10_000, maxBytes: 2 ** 20 }
const SAMPLED_BLOCKS = 10n
/** A node is stalled once its newest block is older than both of these. */
const STALL_BLOCKS = 5
const STALL_MS = 60_000

interface NodeStatus {
  node_info?: { other?: { tx_index?: string } }
  sync_info?: { catching_up?: boolean }
}

async function statusOf({ chain, http }: CheckOptions): Promise<NodeStatus> {
  const call = { url: chain.rpc.url.href, method: 'status', params: {} }
  return (await callJsonRpc<NodeStatus>(http, call, STATUS_LIMITS)).result ?? {}
}

/** A node may keep less than CometBFT does by default. Claims and proofs need none of it. */
async function checkRecords({ chain }: CheckOptions, status: NodeStatus): Promise<DoctorFinding[]> {
  const findings: DoctorFinding[] = []
  if (status.node_info?.other?.tx_index === 'off') {
    const lost =
      'The node has no index of transactions. Claims and proofs work, but the hashes that are logged cannot be looked up on it, and staking commands read whole blocks.'
    findings.push(
      warning('node/no-tx-index', lost, 'Set indexer = "kv" in its config.toml, or list a node that has one.'),
    )
  }
  // The newest block's results may not be written yet.
  const height = await chain.height()
  if (
    height > 1n &&
    (await chain.rpc.blockEvents(height - 1n).then(
      () => false,
      (cause) => isRingsumError(cause, 'rpc/error'),
    ))
  ) {
    const lost =
      "The node discards the results of blocks. Sessions are paid, but their outcome is inferred three blocks later, and earnings show what was claimed, without any cut for an application's budget or each shareholder's part."
    findings.push(
      warning(
        'node/no-block-results',
        lost,
        'Set discard_abci_responses = false in its config.toml, or list a node that keeps them.',
      ),
    )
  }
  return findings
}

/** The age of the newest block in seconds, if that is far more than this chain's usual gap. */
async function stalledFor({ chain }: CheckOptions): Promise<number | undefined> {
  const height = await chain.height({ fresh: true })
  const blocks = await chain.rpc.blocks(height > SAMPLED_BLOCKS ? height - SAMPLED_BLOCKS : 1n, height)
  const times = blocks.map(({ time }) => time.getTime())
  // The median, because the gap across an earlier halt would hide this one.
  const gaps = times.slice(1).map((time, i) => time - (times[i] as number))
  const usualGap = gaps.sort((a, b) => a - b)[(gaps.length - 1) >> 1] ?? 0
  const age = Date.now() - Math.max(...times)
  return age > Math.max(STALL_MS, STALL_BLOCKS * usualGap) ? Math.round(age / 1000) : undefined
}

const wrongChain = (port: string, actual: string, wanted: string, setting: string): DoctorFinding =>
  error(
    'node/wrong-chain',
    `The node's ${port} is on chain "${actual}", not "${wanted}".`,
    `Correct --chain-id or pocket_node.${setting}.`,
  )

async function checkRpc(options: CheckOptions): Promise<DoctorFinding[]> {
  const actual = await options.chain.rpc.chainId()
  if (actual !== options.chainId) return [wrongChain('RPC', actual, options.chainId, 'tx_node_rpc_url')]
  const status = await statusOf(options)
  if (status.sync_info?.catching_up) {
    const fix = 'Wait until it has synced, or use another node. Until then, relays are refused and claims are missed.'
    return [error('node/catching-up', 'The node is still catching up with the chain.', fix)]
  }
  const seconds = await stalledFor(options)
  const fix = "Check the node's log and peers, and this machine's clock."
  return seconds
    ? [error('node/stalled', `The node's newest block is ${seconds} s old.`, fix)]
    : checkRecords(options, status)
}

async function checkGrpc({ chain, chainId }: CheckOptions): Promise<DoctorFinding[]> {
  const actual = await queryChainId(chain)
  return actual === chainId ? [] : [wrongChain('gRPC', actual, chainId, 'query_node_grpc_url')]
}

export async function checkNode(options: CheckOptions): Promise<DoctorFinding[]> {
  const problems = await Promise.all([
    checkRpc(options).catch((cause) =>
      error(
        'node/rpc-unreachable',
        messageOf(cause),
        'Start the node, or set pocket_node.tx_node_rpc_url to its CometBFT RPC, usually port 26657.',
      ),
    ),
    checkGrpc(options).catch((cause) =>
      error(
        'node/grpc-unreachable',
        messageOf(cause),
        "Set pocket_node.query_node_grpc_url to the node's gRPC, usually port 9090: https:// with TLS, tcp:// without.",
      ),
    ),
  ])
  return orOk(problems.flat(), 'node', `The node is on "${options.chainId}" and up to date, and answers RPC and gRPC.`)
}
