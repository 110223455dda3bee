import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { connectChain } from 'ringsum/chain/node'
import { publicKeyOf } from 'ringsum/curve'
import { queryGateway } from 'ringsum/staking'
import { bytes } from '../support/bytes.js'
import { BLOCK_MS, defaultRules, relayMinerFlags } from '../support/network.js'
import { peer } from '../support/peers.js'
import { freePorts, repository, runProcess, scratchFolder, startProcess, until } from '../support/processes.js'

function genesisFilter(rules) {
  const shared = {
    grace_period_end_offset_blocks: `${rules.graceBlocks}`,
    claim_window_open_offset_blocks: `${rules.graceBlocks}`,
    claim_window_close_offset_blocks: `${rules.windowBlocks}`,
    proof_window_close_offset_blocks: `${rules.windowBlocks}`,
  }
  return [
    `.app_state.shared.params += ${JSON.stringify(shared)}`,
    `.app_state.proof.params.proof_request_probability = ${rules.proofProbability}`,
    `.app_state.proof.params.proof_requirement_threshold.amount = "${rules.proofThreshold}"`,
    `.app_state.service.params.target_num_relays = "${rules.targetRelays}"`,
    rules.genesis ?? '.',
  ].join(' | ')
}

const isListening = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => resolve(socket.destroy())).on('error', () => resolve(false))
  })

function isRunning(pid) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'))
  } catch {
    return false
  }
}

/** Stakes a gateway whose account is a multisig of `validator` and `spare`, with pocketd's own commands. */
async function stakeMultisigGateway(home, chain, chainId) {
  const keyring = ['--home', home, '--keyring-backend', 'test']
  async function pocketd(...args) {
    const { code, stdout, stderr } = await runProcess(peer('pocket'), [...args, ...keyring], {
      env: { HOME: home },
      cwd: home,
    })
    if (code !== 0) throw new Error(`pocketd ${args.join(' ')} failed: ${stderr}`)
    return stdout.trim().split('\n').at(-1)
  }
  const tx = (...args) =>
    pocketd(
      'tx',
      ...args,
      '--chain-id',
      chainId,
      '--node',
      chain.rpc.url.href,
      '--gas',
      '1000000',
      '--fees',
      '10upokt',
      '--yes',
    )
  await pocketd('keys', 'add', 'multisig', '--multisig', 'validator,spare', '--multisig-threshold', '1')
  const address = await pocketd('keys', 'show', 'multisig', '--address')
  await tx('bank', 'send', 'validator', address, '2000000000upokt')
  await until('the funds', () => chain.balance(address))
  writeFileSync(
    join(home, 'unsigned.json'),
    await tx('gateway', 'stake-gateway', '--config', 'gateway-stake.yaml', '--from', address, '--generate-only'),
  )
  await tx('sign', 'unsigned.json', '--multisig', 'multisig', '--from', 'spare', '--output-document', 'part.json')
  await tx('multisign', 'unsigned.json', 'multisig', 'part.json', '--output-document', 'signed.json')
  await tx('broadcast', 'signed.json')
  await until('the stake', () => queryGateway(chain, address), 20_000)
  return address
}

/** poktroll's own chain, as `localnet.sh` starts it, with `pocketd backend` behind the supplier. */
export async function startRealNetwork(changes = {}) {
  const rules = { ...defaultRules, ...changes }
  const base = await freePorts(8)
  const folder = scratchFolder()
  const home = folder.path
  const started = await runProcess(
    'bash',
    [join(repository, 'test/peers/pocket/localnet.sh'), home, `${base}`, peer('pocket')],
    {
      env: {
        BLOCK_TIME: `${rules.blockMs ?? BLOCK_MS}ms`,
        SESSION_BLOCKS: `${rules.sessionBlocks}`,
        GENESIS_JQ: genesisFilter(rules),
      },
    },
  )
  if (started.code !== 0) {
    const log = join(home, 'node.log')
    throw new Error(
      `localnet.sh failed: ${started.stderr}\n${existsSync(log) ? readFileSync(log, 'utf8').slice(-2000) : ''}`,
    )
  }
  const env = Object.fromEntries(
    [...readFileSync(join(home, 'env'), 'utf8').matchAll(/(\w+)=(\S+)/g)].map(([, name, value]) => [name, value]),
  )
  const keyOf = (name) => {
    const secretKey = bytes(env[`${name.toUpperCase()}_KEY`])
    return [name, { address: env[`${name.toUpperCase()}_ADDRESS`], secretKey, publicKey: publicKeyOf(secretKey) }]
  }
  const backend = startProcess(peer('pocket'), ['backend', env.BACKEND_ADDR], { env: { HOME: home } })
  await until('the backend', () => isListening(base + 5))
  const [rpcUrl, grpcUrl] = [env.POCKET_RPC, `tcp://${env.POCKET_GRPC}`]
  const chain = connectChain({ rpcUrl, grpcUrl })
  let node = Number(readFileSync(join(home, 'node.pid'), 'utf8'))
  async function stopNode(signal) {
    process.kill(node, signal)
    await until('the node to end', () => !isRunning(node))
  }

  return {
    chainId: env.POCKET_CHAIN_ID,
    chain,
    rpcUrl,
    grpcUrl,
    home,
    keys: Object.fromEntries(['app', 'gateway', 'supplier', 'spare'].map(keyOf)),
    relayPort: base + 4,
    skipTo: (height) => until(`block ${height}`, async () => (await chain.height({ fresh: true })) >= height),
    multisigAddress: rules.multisigGateway && (await stakeMultisigGateway(home, chain, env.POCKET_CHAIN_ID)),
    /** Starts the node again, with a change to its config.toml. */
    async restartNode(change) {
      const [file, height] = [join(home, 'config/config.toml'), await chain.height({ fresh: true })]
      await stopNode('SIGTERM')
      writeFileSync(file, change(readFileSync(file, 'utf8')))
      node = startProcess(peer('pocket'), ['start', '--home', home], { env: { HOME: home } }).pid
      await until('a new block', () =>
        chain
          .proofParams()
          .then(async () => (await chain.rpc.height()) > height)
          .catch(() => false),
      )
    },
    async close() {
      await Promise.all([chain.close(), backend.stop()])
      await stopNode('SIGKILL')
      folder[Symbol.dispose]()
    },
  }
}

export function goEnvironment(network) {
  const { app, gateway } = network.keys
  return {
    HOME: network.home,
    POCKET_RPC: network.rpcUrl,
    POCKET_GRPC: new URL(network.grpcUrl).host,
    APP_ADDRESS: app.address,
    GATEWAY_KEY: Buffer.from(gateway.secretKey).toString('hex'),
    SERVICE_ID: 'echo',
  }
}

/** Runs one of the Go peer's aids, such as `send` or `load`, against either network, and gives its lines of JSON. */
export async function goClient(network, ...args) {
  const { code, stdout, stderr } = await runProcess(peer('pocket'), args, { env: goEnvironment(network) })
  if (code !== 0) throw new Error(`pocketd ${args[0]} failed: ${stderr}`)
  return stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
}

export async function startGoRelayMiner(network, ...flags) {
  const fees = ['--gas-prices', '0.000001upokt', '--gas-adjustment', '1.5']
  const miner = startProcess(peer('pocket'), ['relayminer', 'start', ...relayMinerFlags(network), ...fees, ...flags], {
    env: { HOME: network.home },
  })
  await until("Go's RelayMiner", () => isListening(network.relayPort))
  return miner
}
