import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createSecp256k1Signer } from 'ringsum/keys'
import { createStaker } from 'ringsum/staking'
import { startGoRelayMiner, startRealNetwork } from '../test/interop/real-network.js'
import { nextSession, relayMinerFlags } from '../test/support/network.js'
import { freePorts, startCommand } from '../test/support/processes.js'

/**
 * The real chain, with Go's RelayMiner and ours as two suppliers of one session, so that they can take turns.
 * Blocks come slowly, until `hurry`: the node then costs nothing, and the session lasts 25 minutes.
 */
export async function startTwoSuppliers() {
  const network = await startRealNetwork({ sessionBlocks: 75n, graceBlocks: 2n, targetRelays: 10n ** 9n })
  const { home, chain, keys } = network
  const port = await freePorts(4)
  const staker = createStaker({ chain, signer: createSecp256k1Signer(keys.spare) })
  const endpoints = [
    { url: `http://127.0.0.1:${port}`, rpcType: 'json_rpc' },
    { url: `ws://127.0.0.1:${port}`, rpcType: 'websocket' },
  ] as const
  const stake = { ownerAddress: keys.spare.address, stake: 10n ** 11n, services: [{ serviceId: 'echo', endpoints }] }
  await staker.send(await staker.plan({ type: 'stake-supplier', ...stake }))

  const setBlockTime = (time: string): Promise<void> =>
    network.restartNode((config: string) => config.replace(/^timeout_commit = .*/m, `timeout_commit = "${time}"`))

  const session = await nextSession(network)
  await setBlockTime('20s')
  const config = join(home, 'ours.yaml')
  const moved = (_: string, given: string): string => `:${Number(given) - network.relayPort + port}`
  const ownPorts = new RegExp(`:(${[0, 2, 3].map((offset) => network.relayPort + offset).join('|')})$`, 'gm')
  writeFileSync(
    config,
    readFileSync(join(home, 'relayminer.yaml'), 'utf8').replace('[supplier]', '[spare]').replace(ownPorts, moved),
  )

  const go = await startGoRelayMiner(network, '--log_level', 'error')
  const ours = startCommand('relayminer', ['start', ...relayMinerFlags(network), '--config', config])
  await ours.printed(/"msg":"ready"/)
  const sides = { ours: { ...ours, address: keys.spare.address }, go: { ...go, address: keys.supplier.address } }
  return {
    network,
    session,
    sides,
    hurry: () => setBlockTime('500ms'),
    async [Symbol.asyncDispose]() {
      await Promise.all([sides.ours.stop('SIGKILL'), go.stop('SIGKILL')])
      await network.close()
    },
  }
}
