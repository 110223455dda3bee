// A whole gateway in your own program, from PATH's YAML. It serves its metrics where the file says.
import { once } from 'node:events'
import { loadGatewayConfig, startGateway } from 'ringsum/gateway/server'

const [file = 'gateway.yaml'] = process.argv.slice(2)
const load = async () => (await loadGatewayConfig(file)).config
await using server = await startGateway(await load(), { host: '127.0.0.1' })
console.log(`serving at ${server.url}`)

// SIGHUP takes up the changed file, and SIGTERM lets the requests under way finish.
process.on('SIGHUP', () =>
  load()
    .then(server.reload)
    .then(() => console.log('reloaded'), console.error),
)
await once(process, 'SIGTERM')
