// A whole DON gateway in your own program, from Chainlink's TOML, with metrics on a port of your choice.
import { once } from 'node:events'
import { loadDonGatewayConfig, startDonGateway } from 'ringsum/don/server'

const [file = 'gateway.toml', metricsPort = '9090'] = process.argv.slice(2)
const metrics = { host: '127.0.0.1', port: Number(metricsPort) }
const load = async () => ({ ...(await loadDonGatewayConfig(file)).config, metrics })
await using server = await startDonGateway(await load(), { host: '127.0.0.1' })
console.log(`serving at ${server.userUrl}`)

// SIGHUP takes up the changed file, and SIGTERM lets the requests under way finish.
process.on('SIGHUP', () =>
  load()
    .then(server.reload)
    .then(() => console.log('reloaded'), console.error),
)
await once(process, 'SIGTERM')
