// What the scenarios need of a chain. `devnet-network.ts` and `../interop/real-network.ts` each provide it:
//
//   chainId, chain, rpcUrl, grpcUrl   the node
//   home                              a folder with a test keyring and relayminer.yaml
//   keys                              secret keys and addresses of app (which delegates), gateway, supplier and spare
//   relayPort                         where the supplier is staked
//   multisigAddress                   a staked gateway with a multisig account, if the rules ask for `multisigGateway`
//   skipTo(height)                    resolves once the chain is there; the devnet hurries
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { sessionAt, windowsOf } from 'ringsum/session'
import { stringify } from 'yaml'
import { freePorts, startServer, until } from './processes.js'

export const BLOCK_MS = 250
export const RELAY_PRICE = 4200n

/** The chain's parameters for a scenario. The windows are wide, so that a busy machine misses none. */
export const defaultRules = {
  sessionBlocks: 48n,
  graceBlocks: 8n,
  windowBlocks: 28n,
  proofProbability: 1,
  proofThreshold: 1n,
  targetRelays: 100_000n,
}

const keyringFlags = (network) => ['--home', network.home, '--keyring-backend', 'test']

export const relayMinerFlags = (network) => [
  ...['--config', join(network.home, 'relayminer.yaml'), '--chain-id', network.chainId],
  ...keyringFlags(network),
]

export const startRelayMiner = (network, ...flags) => startServer('relayminer', [...relayMinerFlags(network), ...flags])

export async function startGateway(network, key, ...flags) {
  const url = `http://127.0.0.1:${await freePorts()}`
  const config = join(network.home, `appgate-${key}.yaml`)
  const node = { query_node_rpc_url: network.rpcUrl, query_node_grpc_url: network.grpcUrl }
  writeFileSync(config, stringify({ self_signing: key === 'app', signing_key: key, listening_endpoint: url, ...node }))
  return { url, ...(await startServer('gateway', ['--config', config, ...keyringFlags(network), ...flags])) }
}

/** PATH's file for a centralized gateway, with these settings for the service. */
export async function pathConfig({ keys, rpcUrl, grpcUrl }, service = {}) {
  const port = await freePorts(2)
  const hexOf = ({ secretKey }) => Buffer.from(secretKey).toString('hex')
  const file = {
    full_node_config: { rpc_url: rpcUrl, grpc_config: { host_port: new URL(grpcUrl).host, insecure: true } },
    router_config: { port },
    metrics_config: { prometheus_addr: `:${port + 1}` },
    gateway_config: {
      gateway_mode: 'centralized',
      gateway_address: keys.gateway.address,
      gateway_private_key_hex: hexOf(keys.gateway),
      owned_apps_private_keys_hex: [hexOf(keys.app)],
      services: [{ id: 'echo', ...service }],
    },
  }
  return { file, url: `http://127.0.0.1:${port}`, metricsUrl: `http://127.0.0.1:${port + 1}` }
}

export async function startPathGateway(network, service = {}, change = (file) => file, ...flags) {
  const { file, ...urls } = await pathConfig(network, service)
  const config = join(network.home, `path-${file.router_config.port}.yaml`)
  change(file)
  writeFileSync(config, stringify(file))
  return { ...urls, config, ...(await startServer('gateway', ['--config', config, '--host', '127.0.0.1', ...flags])) }
}

export async function currentSession(network) {
  const { chain, keys } = network
  const height = await chain.height({ fresh: true })
  const { header } = await chain.session({ applicationAddress: keys.app.address, serviceId: 'echo', height })
  const end = header.sessionEndBlockHeight
  return { header, end, ...windowsOf(await chain.sharedParams(height), end) }
}

/** Moves on to a session that nothing has used yet. */
export async function nextSession(network) {
  const height = await network.chain.height({ fresh: true })
  await network.skipTo(sessionAt(await network.chain.sharedParams(height), height).end + 1n)
  return currentSession(network)
}

export const claimOf = ({ chain, keys }, { header }) =>
  chain.claim({ sessionId: header.sessionId, operatorAddress: keys.supplier.address })

export async function untilClaimed(network, session) {
  await network.skipTo(session.claimOpen)
  return until('the claim', () => claimOf(network, session), 30_000)
}

/** A block's events of one type, each as an object. Read raw, so that the SDK's reader is not its own judge. */
export async function eventsAt(network, height, type) {
  const { result } = await (
    await fetch(`${network.rpcUrl.replace('tcp:', 'http:')}/block_results?height=${height}`)
  ).json()
  return (result.finalize_block_events ?? [])
    .filter((event) => event.type.endsWith(`.${type}`))
    .map(({ attributes }) =>
      Object.fromEntries(
        attributes.filter(({ key }) => key !== 'mode').map(({ key, value }) => [key, JSON.parse(value)]),
      ),
    )
}

/** Lets a running relayminer claim and prove a session, and gives the chain's events about it. */
export async function settle(network, session, { proofRequired = true } = {}) {
  await untilClaimed(network, session)
  await network.skipTo(session.proofOpen)
  if (proofRequired)
    await until('the proof', async () => (await claimOf(network, session))?.proofValidationStatus, 30_000)
  await network.skipTo(session.proofClose)
  const about = async (height, type) =>
    (await eventsAt(network, height, type)).filter((event) => event.session_end_block_height === `${session.end}`)
  const proofChecks = []
  for (let height = session.proofOpen; height <= session.proofClose; height++)
    proofChecks.push(...(await about(height, 'EventProofValidityChecked')))
  return {
    settled: await about(session.proofClose, 'EventClaimSettled'),
    slashed: await about(session.proofClose, 'EventSupplierSlashed'),
    proofStatuses: proofChecks.map((event) => event.claim_proof_status_int),
  }
}
