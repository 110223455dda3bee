// A whole signer in your own program, from locksign's TOML, with metrics on a port of your choice.
import { once } from 'node:events'
import { loadSignerConfig, startSigner } from 'ringsum/kms/server'

const [file = 'config.toml', metricsPort = '9090'] = process.argv.slice(2)
const metrics = { host: '127.0.0.1', port: Number(metricsPort) }
const load = async () => ({ ...(await loadSignerConfig(file)).config, metrics })
await using server = await startSigner(await load(), { password: process.env.RINGSUM_KEYSTORE_PASSWORD })
console.log(`serving ${server.keyIds} at ${server.url}`)

// SIGHUP takes up the changed file, and SIGTERM lets the requests under way finish.
process.on('SIGHUP', () =>
  load()
    .then(server.reload)
    .then(() => console.log('reloaded'), console.error),
)
await once(process, 'SIGTERM')
