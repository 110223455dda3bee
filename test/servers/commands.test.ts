import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { callThrough, useNetwork } from '../scenarios/support.js'
import { vectors } from '../support/bytes.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { relayMinerFlags, startGateway, startRelayMiner } from '../support/network.js'
import { freePorts, repository, runCommand, scratchFolder, startCommand, startServer } from '../support/processes.js'

/** A failure is one clear message, with no stack trace. */
const failure = (message) => ({
  code: 1,
  stderr: expect.stringMatching(new RegExp(`^error: (?![^]*\\n +at ).*${message}`)),
})

describe.each(['relayminer', 'gateway'])('ringsum-%s', (command) => {
  test.each(['', 'start', 'config', 'config init', 'config validate'])('"%s --help" has an example', async (words) => {
    const help = await runCommand(command, [...words.split(' ').filter(Boolean), '--help'])
    expect(help).toMatchObject({ code: 0, stdout: expect.stringContaining(`Example:\n  ringsum-${command} ${words}`) })
  })

  test('writes a config that validates, and overwrites none', async () => {
    using folder = scratchFolder()
    const config = (...args) => runCommand(command, ['config', ...args, '--config', join(folder.path, 'config.yaml')])
    expect(await config('init')).toMatchObject({ code: 0 })
    expect(await config('validate', '--json')).toMatchObject({ code: 0, stdout: '{"valid":true,"warnings":[]}\n' })
    writeFileSync(join(folder.path, 'config.yaml'), 'mine: true')
    expect(await config('init')).toMatchObject(failure('exists'))
    expect(await config('validate', '--json')).toMatchObject({
      ...failure('is required'),
      stdout: expect.stringContaining('"valid":false'),
    })
  })
})

describe('on a chain', () => {
  const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 10_000n })

  function withConfig(change) {
    const path = join(useChain().home, 'changed.yaml')
    writeFileSync(path, change(readFileSync(join(useChain().home, 'relayminer.yaml'), 'utf8')))
    return ['--config', path]
  }
  const startWith = (...flags) => runCommand('relayminer', ['start', ...relayMinerFlags(useChain()), ...flags])

  test('the relayminer serves on noble too, with metrics and ping', async () => {
    const network = useChain()
    await using miner = await startRelayMiner(network, '--engine', 'noble')
    await using gateway = await startGateway(network, 'app')
    await callThrough(`${gateway.url}/echo`, 3)
    await fetch(`http://127.0.0.1:${network.relayPort}`, { method: 'POST', body: 'nonsense' })
    const metrics = await (await fetch(`http://127.0.0.1:${network.relayPort + 2}/metrics`)).text()
    expect(metrics).toContain('relayminer_requests_success_total{service_id="echo"} 3')
    expect(metrics).toContain('relayminer_requests_errors_total{service_id="unknown"} 1')
    expect((await fetch(`http://127.0.0.1:${network.relayPort + 3}/ping`)).status).toBe(204)
    expect(await miner.stop('SIGINT')).toBe(0)
  })

  test('the gateway can be told to refuse private suppliers, though its node is on loopback', async () => {
    await using gateway = await startGateway(useChain(), 'app', '--no-allow-private-endpoints')
    expect(await (await fetch(`${gateway.url}/echo`)).text()).toMatch(/has a private address/)
  })

  test('each reason not to start is named', async () => {
    const dead = `:${await freePorts()}`
    expect(await startWith('--chain-id', 'pocket')).toMatchObject(failure('is on "pocket-devnet", not "pocket"'))
    expect(await startWith('--gas-prices', '1')).toMatchObject(failure('not a gas price'))
    expect(await startWith('--gas-adjustment', 'x')).toMatchObject(failure('from 1 to 100'))
    expect(await startWith('--workers', '0')).toMatchObject(failure('from 1 to 256'))
    expect(await startWith('--home', repository)).toMatchObject(failure('no keyring-test folder'))
    expect(await startWith(...withConfig((text) => text.replace('[supplier]', '[nobody]')))).toMatchObject(
      failure('no key "nobody"'),
    )
    expect(await startWith(...withConfig((text) => text.replace(/(node_rpc_url.*):\d+/g, `$1${dead}`)))).toMatchObject(
      failure('ECONNREFUSED.*RPC address'),
    )
    expect(await startWith(...withConfig((text) => text.replace(/(grpc_url.*):\d+/, `$1${dead}`)))).toMatchObject(
      failure('did not answer'),
    )
    await using _ = await startRelayMiner(useChain())
    expect(await startWith()).toMatchObject(failure('Another process is using'))
    expect(await startWith(...withConfig((text) => text.replace('/smt', '/second')))).toMatchObject(
      failure('is in use'),
    )
  })

  test('a file keyring opens with a password from the environment or from standard input, which is never shown', async () => {
    const { password, secretKey } = vectors('keys')
    cpSync(join(repository, 'test/vectors/keyring-file'), join(useChain().home, 'keyring-file'), { recursive: true })
    const flags = [...relayMinerFlags(useChain()), '--keyring-backend', 'file', '--log-level', 'debug']
    for (const options of [{ env: { RINGSUM_KEYRING_PASSWORD: password } }, { input: `${password}\r\n` }]) {
      await using miner = await startServer('relayminer', [...flags, '--workers', '2'], options)
      expect(miner.output()).not.toMatch(new RegExp(`${password}|${secretKey}`))
    }
    expect(await runCommand('relayminer', ['start', ...flags], { input: 'wrong\n' })).toMatchObject(
      failure('password does not open'),
    )
    expect(await runCommand('relayminer', ['start', ...flags])).toMatchObject(failure('RINGSUM_KEYRING_PASSWORD'))
  })
})

test('the commands that ringsum-devnet prints work as they are', async () => {
  using folder = scratchFolder()
  const port = await freePorts(2)
  const flags = ['--port', '0', '--relayminer-port', `${port}`, '--gateway-port', `${port + 1}`]
  await using devnet = startCommand('devnet', flags, { cwd: folder.path })
  const [, url, body] = await devnet.printed(/curl (\S+) .* -d '(.*)'/)
  const printed = (command) =>
    startServer(command, devnet.output().match(`ringsum-${command} start (.*)`)[1].split(' '))
  await using _miner = await printed('relayminer')
  await using _gateway = await printed('gateway')
  expect(await (await fetch(url, { method: 'POST', body })).json()).toEqual({
    jsonrpc: '2.0',
    id: 1,
    result: { method: 'hello' },
  })

  writeFileSync(join(folder.path, '.devnet/gateway.yaml'), 'edited: true')
  expect(await runCommand('devnet', flags, { cwd: folder.path })).toMatchObject(failure("not the devnet's to replace"))
  expect(await devnet.stop()).toBe(0)
})
