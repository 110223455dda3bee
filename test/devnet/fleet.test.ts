import { fleetScenarios } from '../scenarios/fleet.js'
import { useNetwork } from '../scenarios/support.js'
import { startDevnetNetwork } from '../support/devnet-network.js'

fleetScenarios(useNetwork(startDevnetNetwork))
