import { badClaimScenarios } from '../scenarios/bad-claims.js'
import { nodeScenarios } from '../scenarios/node.js'
import { paidRelayScenarios } from '../scenarios/paid-relays.js'
import { startDevnetNetwork } from '../support/devnet-network.js'

nodeScenarios(startDevnetNetwork)
// The devnet skips what is left of a session, so one can outlast the test's own time limit at no cost.
paidRelayScenarios(startDevnetNetwork, 500n)
badClaimScenarios(startDevnetNetwork)
