export { isDonFile, loadDonConfig } from './config.js'
export { startDonGateway } from './start.js'
