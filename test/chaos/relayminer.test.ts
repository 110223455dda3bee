import { startRealNetwork } from '../interop/real-network.js'
import { chaosScenarios } from '../scenarios/chaos.js'

chaosScenarios(startRealNetwork, { sessions: 6, kills: 20, outages: 10 })
