import { badClaimScenarios } from '../scenarios/bad-claims.js'
import { nodeScenarios } from '../scenarios/node.js'
import { paidRelayScenarios } from '../scenarios/paid-relays.js'
import { startDevnetNetwork } from '../support/devnet-network.js'

nodeScenarios(startDevnetNetwork)
paidRelayScenarios(startDevnetNetwork)
badClaimScenarios(startDevnetNetwork)
