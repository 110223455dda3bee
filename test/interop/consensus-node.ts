import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { saveFileValidator } from 'ringsum/privval/node'
import { hex, sha256 } from '../support/bytes.js'
import { peer } from '../support/peers.js'
import { chainId, filesIn } from '../support/privval.js'
import { freePorts, runProcess, scratchFolder, startProcess, until } from '../support/processes.js'

export const privvalPeer = (name) => peer(`privval/${name}`)

const edit = (path, change) => writeFileSync(path, change(readFileSync(path, 'utf8')))

/**
 * The home of a real node with one validator, whose files are moved out to `keyFile` and `stateFile` for a signer.
 * The node makes itself a spare key, which the chain does not know. With `keyType`, the node's own code makes a key of
 * that type. With `signerId` it listens on noise://. With `isIdle` it makes blocks only for transactions.
 */
export async function consensusNode(
  name,
  {
    transport = 'tcp',
    secret = undefined,
    editGenesis = (_) => {},
    peerOf = undefined,
    commitMs = 50,
    keyType = undefined,
    signerId = undefined,
    isIdle = false,
  } = {},
) {
  const binary = privvalPeer(name)
  const folder = scratchFolder()
  const home = folder.path
  const port = await freePorts(3)
  const files = filesIn(home)
  const made = await runProcess(binary, ['init', '--home', home])
  if (made.code !== 0) throw new Error(made.stdout + made.stderr)

  const own = { keyFile: 'config/priv_validator_key.json', stateFile: 'data/priv_validator_state.json' }
  if (keyType) await runProcess(binary, ['keygen', keyType, files.keyFile, files.stateFile])
  if (secret) await saveFileValidator({ ...files, secret, state: { height: 0n, round: 0, step: 0 } })
  for (const [which, path] of Object.entries(own)) {
    if (!secret && !keyType) writeFileSync(files[which], readFileSync(join(home, path)))
    rmSync(join(home, path))
  }
  const { address: validatorAddress, pub_key } = JSON.parse(readFileSync(files.keyFile, 'utf8'))
  edit(join(home, 'config/genesis.json'), (text) => {
    const genesis = { ...JSON.parse(text), chain_id: chainId }
    Object.assign(genesis.validators[0], { address: validatorAddress, pub_key })
    genesis.consensus_params.validator.pub_key_types = [keyType ?? secret?.curve ?? 'ed25519']
    editGenesis(genesis)
    return JSON.stringify(genesis)
  })
  edit(join(home, 'config/config.toml'), (text) =>
    text
      .replace(/^timeout_commit = .*/m, `timeout_commit = "${commitMs}ms"`)
      .replace(/^(addr_book_strict) = .*/m, '$1 = false')
      .replace(/^(allow_duplicate_ip) = .*/m, '$1 = true'),
  )

  const address = transport === 'unix' ? `unix://${join(home, 'pv.sock')}` : `tcp://127.0.0.1:${port + 2}`
  const overNoise = (id) => `noise://${id}@127.0.0.1:${port + 2}`
  const nodeId = signerId && (await runProcess(binary, ['show-node-id', '--libp2p', '--home', home])).stdout.trim()
  const flags = {
    'consensus.create_empty_blocks': !isIdle,
    home,
    proxy_app: 'kvstore',
    'p2p.pex': false,
    ...(peerOf && { 'p2p.persistent_peers': peerOf.peerAddress() }),
  }
  const listeners = { 'p2p.laddr': `tcp://127.0.0.1:${port}`, 'rpc.laddr': `tcp://127.0.0.1:${port + 1}` }
  let running: ReturnType<typeof startProcess>

  async function rpc(path) {
    const reply = await fetch(`http://127.0.0.1:${port + 1}/${path}`).catch(() => undefined)
    return (await reply?.json())?.result
  }

  /** With `alone`, the node signs for itself from the two files. */
  async function start({ alone = false } = {}) {
    if (alone)
      for (const [which, path] of Object.entries(own)) writeFileSync(join(home, path), readFileSync(files[which]))
    const all = {
      ...flags,
      ...listeners,
      ...(alone ? {} : { priv_validator_laddr: signerId ? overNoise(signerId) : address }),
    }
    running = startProcess(binary, ['start', ...Object.entries(all).map(([flag, value]) => `--${flag}=${value}`)])
  }

  async function makesBlocks(count) {
    const heightNow = async () => Number((await rpc('status'))?.sync_info.latest_block_height ?? 0)
    const first = await until('a first block', heightNow).catch(() => Promise.reject(new Error(running.output())))
    await until(`${count} blocks`, async () => (await heightNow()) >= first + count)
    const { signatures } = (await rpc(`commit?height=${first + count - 1}`)).signed_header.commit
    return signatures.map((signature) => signature.validator_address)
  }

  /** An idle node makes one block for a transaction and one for its result, and then asks for no more signatures. */
  async function commits(text) {
    await until('the RPC port', () => rpc('status'))
    const { hash } = await rpc(`broadcast_tx_sync?tx="${text}=1"`)
    const { height } = await until('a block', () => rpc(`tx?hash=0x${hash}`)).catch(() =>
      Promise.reject(new Error(running.output())),
    )
    await until('the next block', async () => (await rpc('status')).sync_info.latest_block_height > Number(height))
    const { signatures } = (await rpc(`commit?height=${height}`)).signed_header.commit
    return { height: BigInt(height) + 1n, signers: signatures.map((signature) => signature.validator_address) }
  }

  const stop = () => running?.stop()
  return {
    ...files,
    home,
    address: signerId ? overNoise(nodeId) : address,
    validatorAddress,
    rpc,
    peerAddress() {
      const { priv_key } = JSON.parse(readFileSync(join(home, 'config/node_key.json'), 'utf8'))
      return `${hex(sha256(Buffer.from(priv_key.value, 'base64').subarray(32))).slice(0, 40)}@127.0.0.1:${port}`
    },
    start,
    stop,
    /** Waits for more blocks, and gives the addresses that committed the last but one. */
    makesBlocks,
    commits,
    output: () => running.output(),
    async [Symbol.asyncDispose]() {
      await running?.stop('SIGKILL')
      folder[Symbol.dispose]()
    },
  }
}
