import { badClaimScenarios } from '../scenarios/bad-claims.js'
import { nodeScenarios } from '../scenarios/node.js'
import { paidRelayScenarios } from '../scenarios/paid-relays.js'
import { startRealNetwork } from './real-network.js'

nodeScenarios(startRealNetwork)
paidRelayScenarios(startRealNetwork)
badClaimScenarios(startRealNetwork)
