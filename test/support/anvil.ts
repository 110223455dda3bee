import { requireFrom } from './peers.js'
import { freePorts, startProcess } from './processes.js'

/** Foundry's Ethereum node, on chain 31337. It serves HTTP and WebSocket on one port. */
export async function startAnvil(...flags) {
  const platform = `${process.platform}-${process.arch === 'x64' ? 'amd64' : process.arch}`
  const binary = requireFrom('anvil').resolve(`@foundry-rs/anvil-${platform}/bin/anvil`)
  const port = await freePorts()
  const anvil = startProcess(binary, ['--host', '127.0.0.1', '--port', `${port}`, ...flags])
  await anvil.printed(/Listening on/)
  return { ...anvil, port, url: `http://127.0.0.1:${port}` }
}
