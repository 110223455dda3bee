import { stakingScenarios } from '../scenarios/staking.js'
import { peer } from '../support/peers.js'
import { runProcess } from '../support/processes.js'
import { startRealNetwork } from './real-network.js'

async function show({ home, rpcUrl }, role, address) {
  const args = ['query', role, `show-${role}`, address, '--home', home, '--node', rpcUrl, '--output', 'json']
  const { code, stdout, stderr } = await runProcess(peer('pocket'), args, { env: { HOME: home } })
  if (code !== 0) throw new Error(`pocketd query failed: ${stderr}`)
  return JSON.parse(stdout)[role]
}

stakingScenarios(startRealNetwork, { show, isReal: true })
