/**
 * A devnet on a real port, and a whole test network with suppliers and a client.
 * @module ringsum/devnet/node
 */
export { echoBackend } from './echo.js'
export { writeDevnetFiles } from './files.js'
export type { Pacer } from './pacer.js'
export { type RunningDevnet, type StartDevnetOptions, startDevnet } from './start.js'
export { startTestNetwork, type TestNetwork, type TestNetworkOptions } from './test-network.js'
export type { SupplierFault, TestBackend, TestSupplier } from './test-supplier.js'
