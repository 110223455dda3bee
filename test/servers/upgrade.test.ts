import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createRelayClient } from 'ringsum/client'
import { createKernel } from 'ringsum/kernel'
import { createPooledClient } from 'ringsum/net/node'
import { createRingSigner } from 'ringsum/ring'
import { expect, onTestFinished, test } from 'vitest'
import { stringify } from 'yaml'
import { expectPaid, useNetwork } from '../scenarios/support.js'
import { utf8 } from '../support/bytes.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { holdSockets } from '../support/held-socket.js'
import { nextSession, pathConfig, relayMinerFlags, settle, startRelayMiner } from '../support/network.js'
import { freePorts, until } from '../support/processes.js'

const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 400n })

function pooledClient() {
  const http = createPooledClient()
  onTestFinished(() => http.close())
  return http
}

/** Goes from one process to two workers and back, while callers send on kept-alive connections and never try again. */
async function restartUnderLoad(start, send) {
  const seen = { answered: 0, failures: [] }
  let server = await start('1')
  onTestFinished(() => server.stop('SIGKILL').then(() => {}))
  let isDone = false
  const callers = Array.from({ length: 8 }, async () => {
    while (!isDone && seen.failures.length === 0) {
      await send().then(
        () => seen.answered++,
        (error) => seen.failures.push(error.message),
      )
    }
  })
  const someMore = (from = seen.answered) => until('answers', () => seen.answered > from + 50 || seen.failures[0])
  for (const workers of ['2', '1']) {
    await someMore()
    expect(await server.stop()).toBe(0)
    server = await start(workers)
  }
  await someMore()
  isDone = true
  await Promise.all(callers)
  return seen
}

test('a relayminer whose socket is held restarts under load, refuses no relay, and is paid for each', async () => {
  const network = useChain()
  await using held = await holdSockets(network.relayPort)
  const session = await nextSession(network)
  const engine = await createKernel()
  const signer = createRingSigner({ ...network.keys.app, engine })
  const client = createRelayClient({ chain: network.chain, engine, signer, http: pooledClient(), timeoutMs: 60_000 })

  const { answered, failures } = await restartUnderLoad(
    (workers) => held.startServer('relayminer', [...relayMinerFlags(network), '--workers', workers]),
    () => client.relay({ body: 'hello' }),
  )
  expect(failures).toEqual([])
  expectPaid(await settle(network, session), answered)
})

async function gatewayFlags(network) {
  const { file, url } = await pathConfig(network)
  const config = join(network.home, 'held.yaml')
  writeFileSync(config, stringify(file))
  return { url, port: file.router_config.port, flags: ['--config', config, '--host', '127.0.0.1'] }
}

test('so does a gateway, which finds its socket among others and names the one that it has no use for', async () => {
  const network = useChain()
  await using _ = await startRelayMiner(network)
  const { url, port, flags } = await gatewayFlags(network)
  const unused = await freePorts()
  await using held = await holdSockets(unused, port + 1, port)
  const http = pooledClient()

  const { failures } = await restartUnderLoad(
    async (workers) => {
      const gateway = await held.startServer('gateway', [...flags, '--workers', workers])
      expect(gateway.output().match(/"port":\d+(?=.*correct ListenStream)/g)).toEqual([`"port":${unused}`])
      return gateway
    },
    async () => {
      const request = { method: 'POST', url: `${url}/echo`, headers: [], body: utf8('hello') }
      const { status } = await http.send(request, { timeoutMs: 60_000, maxBytes: 10_000 })
      if (status !== 200) throw new Error(`Status ${status}`)
    },
  )
  expect(failures).toEqual([])
})

test('a socket for another host than the config names is not used, and the error says so', async () => {
  const { port, flags } = await gatewayFlags(useChain())
  await using held = await holdSockets({ host: '::ffff:127.0.0.1', port })
  await expect(held.startServer('gateway', flags)).rejects.toThrow(
    `127.0.0.1:${port} is held by systemd for the host ::ffff:127.0.0.1.`,
  )
})
