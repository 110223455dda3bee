// A whole relayminer in your own program, from the YAML of poktroll's RelayMiner. The file turns its metrics on.
import { once } from 'node:events'
import { openKeyring } from 'ringsum/keys/node'
import { loadRelayMinerConfig, startRelayMiner } from 'ringsum/miner/server'

const [file = 'relayminer.yaml', home = '.devnet', chainId = 'pocket-devnet'] = process.argv.slice(2)
const load = async () => (await loadRelayMinerConfig(file)).config
await using server = await startRelayMiner(await load(), { chainId, keyring: openKeyring({ home, backend: 'test' }) })
console.log(`serving as ${server.operatorAddresses()}`)

// SIGHUP takes up the changed file, and SIGTERM lets the requests under way finish.
process.on('SIGHUP', () =>
  load()
    .then(server.reload)
    .then(() => console.log('reloaded'), console.error),
)
await once(process, 'SIGTERM')
