import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { stringify } from 'smol-toml'
import { afterAll, describe, expect, test } from 'vitest'
import { stringify as toYaml } from 'yaml'
import { useNetwork } from '../scenarios/support.js'
import { describeRequest, serve } from '../support/backend.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { gatewaySettings } from '../support/don-file.js'
import { pathConfig, relayMinerFlags } from '../support/network.js'
import { freePorts, runCommand, startCommand } from '../support/processes.js'
import { signerHome } from '../support/signer-home.js'

// commands.test.ts has the relayminer's port, store and node.

const useChain = useNetwork(startDevnetNetwork)
const home = signerHome()
const taken = await serve(describeRequest)
const dead = await freePorts()
afterAll(() => taken.close().then(home[Symbol.dispose]))

home.write(
  'hide.cjs',
  `const Module = require('node:module'), resolve = Module._resolveFilename
Module._resolveFilename = (name, ...rest) => resolve(/^(pg|iovalkey)$/.test(name) ? 'not-installed' : name, ...rest)`,
)
const withoutPackages = { NODE_OPTIONS: `--require ${JSON.stringify(join(home.path, 'hide.cjs'))}` }
const database = { RINGSUM_DATABASE_URL: `postgres://user:hunter2@127.0.0.1:${dead}/ringsum` }

async function gatewayArguments(change) {
  const { file } = await pathConfig(useChain())
  change(file)
  const config = join(home.path, 'gateway.yaml')
  writeFileSync(config, toYaml(file))
  return ['start', '--config', config, '--host', '127.0.0.1', '--workers', '1']
}
const gateway = async (change, env = {}) => runCommand('gateway', await gatewayArguments(change), { env })

function don(port) {
  home.write('don.toml', stringify(gatewaySettings(port)))
  return runCommand('gateway', ['start', '--config', join(home.path, 'don.toml')])
}

function signer(settings, env = {}) {
  home.configure(settings)
  return home.run('start', { env })
}

async function secondSigner() {
  home.configure()
  await using _ = await home.start()
  return await home.run('start')
}

const relayminer = (env) => runCommand('relayminer', ['start', ...relayMinerFlags(useChain())], { env })
const IN_USE = /:\d+ is in use. Stop what holds it, or choose another port/

describe('a server that cannot start says what to do, in one line', () => {
  test.each([
    ["the gateway's port", () => gateway((file) => Object.assign(file.router_config, { port: taken.port })), IN_USE],
    ["the DON gateway's port", () => don(taken.port), IN_USE],
    ["the signer's port", () => signer({ listen: { port: taken.port } }), IN_USE],
    ["the devnet's port", () => runCommand('devnet', ['--port', `${taken.port}`], { cwd: home.path }), IN_USE],
    ["the signer's store", secondSigner, /Another process is using .*data.*Stop it/],
    [
      "the gateway's node, by RPC",
      () => gateway((file) => Object.assign(file.full_node_config, { rpc_url: `http://127.0.0.1:${dead}` })),
      /ECONNREFUSED.*RPC address/,
    ],
    [
      "the gateway's node, by gRPC",
      () => gateway((file) => Object.assign(file.full_node_config.grpc_config, { host_port: `127.0.0.1:${dead}` })),
      /did not answer.*gRPC address/,
    ],
    ["the relayminer's database", () => relayminer(database), /ECONNREFUSED.*Check that it is running/],
    ["the signer's database", () => signer({ data_dir: 'new' }, database), /ECONNREFUSED.*Check that it is running/],
    ["the relayminer's pg", () => relayminer({ ...database, ...withoutPackages }), /Run `npm install pg`/],
    ["the signer's pg", () => signer({ data_dir: 'new' }, { ...database, ...withoutPackages }), /Run `npm install pg`/],
    [
      "the gateway's iovalkey",
      () => gateway((file) => Object.assign(file, { redis_config: { address: `127.0.0.1:${dead}` } }), withoutPackages),
      /Run `npm install iovalkey`/,
    ],
  ])('%s', async (_, start, advice) => {
    const { code, stderr } = await start()
    expect([code, ...stderr.trimEnd().split('\n')]).toEqual([1, expect.stringMatching(advice)])
    expect(stderr).not.toContain('hunter2')
  })
})

test("a gateway whose storage is memory, as in PATH's example, starts without iovalkey", async () => {
  const args = await gatewayArguments((file) => {
    Object.assign(file, { redis_config: { address: `127.0.0.1:${dead}` } })
    Object.assign(file.gateway_config, { reputation_config: { storage_type: 'memory' } })
  })
  await using started = startCommand('gateway', args, { env: withoutPackages })
  await started.printed(/"ready"/)
  expect(started.output()).toContain('redis_config is not used')
})
