import { chaosScenarios } from '../scenarios/chaos.js'
import { startRealNetwork } from './real-network.js'

// The short run. `npm run test:chaos` has the long one.
chaosScenarios(startRealNetwork, { sessions: 2, kills: 5, outages: 2 })
