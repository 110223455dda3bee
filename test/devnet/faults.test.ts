import { faultScenarios } from '../scenarios/faults.js'
import { startDevnetNetwork } from '../support/devnet-network.js'

faultScenarios(startDevnetNetwork)
