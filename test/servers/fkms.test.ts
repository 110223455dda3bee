import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { HDNodeWallet } from 'ethers'
import { createP256Signer } from 'ringsum/keys'
import { openKeystore } from 'ringsum/keys/node'
import { createTestGroup, encodeGroupTransition } from 'ringsum/tss'
import { stringify } from 'smol-toml'
import { expect, onTestFinished, test } from 'vitest'
import { loadSignerConfig } from '../../src/kms/server/formats/index.js'
import { bytes, hex, vectors } from '../support/bytes.js'
import { startFortanix } from '../support/devices.js'
import { coded } from '../support/errors.js'
import { callFkms, GRPC } from '../support/falcon.js'
import {
  addressOn,
  askerOf,
  CHAINS,
  FORMS,
  group,
  nowSeconds,
  packetFor,
  preimageOf,
  secretKey,
  startSimulator,
} from '../support/feeds.js'
import { freePorts, repository, runCommand, scratchFolder, startServer } from '../support/processes.js'
import { signedIn } from '../support/tss.js'

const manual = (language) =>
  new RegExp(`\`\`\`${language}\n([^\`]+)\`\`\``).exec(readFileSync(join(repository, 'docs/feeds.md'), 'utf8'))[1]
const tss = { enable_verify: true, source_chain_id: 'bandchain', groups: [{ public_key: hex(group.publicKey) }] }
const fromVariable = (chain_type, more = {}) => ({
  type: 'private_key',
  env_variable: 'FKMS_TEST_KEY',
  encoding: 'hex',
  chain_type,
  ...more,
})
const fileOf = (signers, more = {}) => ({ signer_config: { local_signer_configs: signers }, tss, ...more })
const env = { FKMS_TEST_KEY: hex(secretKey) }

function routeOn(chain, rpcUrl = 'http://127.0.0.1:1') {
  const { destinationContract, contract, network, maxFee, codeHash, chainPubkey } = FORMS[chain].route
  return {
    ...{ tunnel_id: 9, destination_chain: 'testnet', contract, network, max_fee: maxFee, max_age_seconds: 3600 },
    destination_address: chain === 'evm' ? destinationContract.toLowerCase() : destinationContract,
    ...{ code_hash: codeHash, chain_pubkey: chainPubkey, rpc_urls: chain === 'soroban' ? [rpcUrl] : undefined },
  }
}

/** A home folder with these files in `.fkms`. */
function homeWith(files) {
  const home = scratchFolder()
  onTestFinished(home[Symbol.dispose])
  mkdirSync(join(home.path, '.fkms'))
  for (const [name, content] of Object.entries(files)) {
    writeFileSync(join(home.path, '.fkms', name), typeof content === 'string' ? content : stringify(content))
  }
  const options = (more) => ({ cwd: home.path, env: { HOME: home.path, ...more } })
  return {
    path: join(home.path, '.fkms', Object.keys(files)[0] ?? 'config.toml'),
    run: (line, more = {}) => runCommand('signer', line.split(' '), options(more)),
    async start(args, more = env) {
      const server = await startServer('signer', args, options(more))
      onTestFinished(server[Symbol.asyncDispose])
      const lines = () =>
        server
          .output()
          .split('\n')
          .filter((line) => line.startsWith('{'))
          .map((line) => JSON.parse(line))
      const warnings = () =>
        lines().flatMap(({ level, msg }) => (level === 'warn' && !/core dumps|swapped/.test(msg) ? msg : []))
      return { ...server, url: lines().find(({ msg }) => msg === 'ready').url, warnings }
    },
  }
}

test('routes on six chains are served, and a sequence and a transition outlive a kill', async () => {
  const [simulator, heir] = [await startSimulator(), createTestGroup()]
  const signers = CHAINS.map((chain) =>
    fromVariable(chain, { address: addressOn(chain), routes: [routeOn(chain, simulator.url)] }),
  )
  const home = homeWith({ 'config.toml': fileOf(signers, { server: { port: await freePorts() } }) })
  const first = await home.start(['-p', home.path])
  const ask = askerOf(first.url, simulator)
  for (const form of Object.keys(FORMS)) expect(await ask(form), form).toMatchObject({ code: GRPC.ok })
  expect(await ask('xrpl', { fee: '13' })).toMatchObject({ reason: 'feeds/refused-fee' })
  const transition = { newGroupKey: heir.publicKey, activeAt: nowSeconds() - 1n, signedAt: 1n, signingId: 1n }
  const { message, randomAddr, s } = group.sign(encodeGroupTransition(transition, 'bandchain'))
  const body = JSON.stringify({ message: hex(message), random_addr: hex(randomAddr), signature_s: hex(s) })
  expect((await fetch(`${first.url}/v1/tss/transitions`, { method: 'POST', body })).status).toBe(200)
  expect(first.warnings()).toEqual([])
  await first.stop('SIGKILL')

  const second = await home.start([])
  for (const form of CHAINS) {
    expect(await ask(form, { signed: packetFor(form, { sequence: 4n }) })).toMatchObject({
      reason: 'feeds/refused-sequence',
    })
    expect(await ask(form, { signed: packetFor(form, { by: heir }) })).toMatchObject({ code: GRPC.ok })
  }
  expect(await second.stop()).toBe(0)
  expect(first.output() + second.output() + readFileSync(`${home.path}.data/audit.log`)).not.toContain(hex(secretKey))
})

test.each([
  [true, /no routes for evm-1, so these are unchecked: tunnel, destination, contract, network, fee/, GRPC.invalid],
  [false, /enable_verify is false.*unchecked: TSS signature, sequence, tunnel/, GRPC.ok],
])("fkms's own file works with one warning (enable_verify %s)", async (enable_verify, warning, forged) => {
  const file = fileOf([fromVariable('evm')], {
    server: { host: '127.0.0.1', port: await freePorts() },
    logging: { log_level: '' },
    tss: { enable_verify, groups: [{ public_key: hex(group.publicKey), expired_time: 4_000_000_000 }] },
  })
  const home = homeWith({ 'config.toml': file, '.env': `# keys\r\nFKMS_TEST_KEY="${hex(secretKey)}"\r\n` })
  const { url, warnings } = await home.start(['--config', home.path], {})
  expect(warnings()).toEqual([expect.stringMatching(warning)])
  expect(await askerOf(url)('rawEvm')).toMatchObject({ code: GRPC.ok })
  expect(await askerOf(url)('rawEvm', { signed: packetFor('evm', { by: createTestGroup() }) })).toMatchObject({
    code: forged,
  })
})

test('key list gives the addresses of every kind of key', async () => {
  await using fortanix = await startFortanix({ relayer: { curve: 'secp256k1', secretKey } })
  // The first test vector of Stellar's SEP-5.
  const words = 'illness spike retreat truth genius clock brain pass fit cave bargain toe'
  const mnemonic = (coin_type, more) => ({
    type: 'mnemonic',
    env_variable: 'WORDS',
    coin_type,
    account: 1,
    index: 1,
    ...more,
  })
  const signers = [
    mnemonic(60),
    mnemonic(148, { chain_type: 'soroban' }),
    mnemonic(539, { chain_type: 'flow', address: addressOn('flow') }),
    fromVariable('xrpl', { env_variable: 'IN_BASE64', encoding: 'base64' }),
    { type: 'file', path: 'key.txt', encoding: 'hex' },
    { type: 'private_key', private_key: hex(secretKey), chain_type: 'icon' },
    {
      type: 'device',
      chain_type: 'secret',
      device: { provider: 'fortanix', endpoint: fortanix.endpoint, api_key_env: 'DSM', name: 'relayer' },
    },
  ]
  const home = homeWith({
    'config.toml': fileOf(signers),
    'key.txt': `${hex(secretKey)}\n`,
    '.env': 'WORDS=overridden',
  })
  const variables = { WORDS: words, IN_BASE64: Buffer.from(secretKey).toString('base64'), DSM: fortanix.apiKey }
  const derived = (coin) => HDNodeWallet.fromPhrase(words, '', `m/44'/${coin}'/1'/0/1`)
  expect((await home.run('key list', variables)).stdout.split('\n')).toEqual([
    `Evm Address: ${derived(60).address.toLowerCase()}`,
    'Soroban Address: GBAW5XGWORWVFE2XTJYDTLDHXTY2Q2MO73HYCGB3XMFMQ562Q2W2GJQX',
    `Flow Address: ${addressOn('flow')}`,
    `Xrpl Address: ${addressOn('xrpl')}`,
    `Evm Address: ${addressOn('evm')}`,
    `Icon Address: ${addressOn('icon')}`,
    `Secret Address: ${addressOn('secret')}`,
    '',
  ])
  const flowKey = createP256Signer({ secretKey: bytes(derived(539).privateKey.slice(2)) }).publicKey
  expect((await home.run(`key list --config ${home.path}`, variables)).stdout).toContain(`p256\t${hex(flowKey)}`)
  const failure = await home.run('key list', { ...variables, IN_BASE64: 'hunter2' })
  expect(failure).toMatchObject({
    code: 1,
    stderr: 'error: The key "xrpl-4", in IN_BASE64: It must be 32 bytes in base64.\n',
  })
})

test('config init writes a valid file, and replaces one only if told to', async () => {
  const home = homeWith({})
  expect(await home.run('fkms config init')).toMatchObject({ code: 0 })
  expect(await home.run('config validate')).toMatchObject({ code: 0, stdout: 'Config file is valid\n' })
  writeFileSync(home.path, 'mine')
  expect(await home.run(`config init --path ${home.path}`)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/--override/),
  })
  expect(await home.run(`config validate --path=${home.path}`)).toMatchObject({ code: 1, stdout: '' })
  expect(await home.run('config init -o')).toMatchObject({ code: 0 })
  expect(readFileSync(home.path, 'utf8')).toMatch(/^\[server]/)
})

test("the manual's route signs with its addresses in capitals and without 0x, or without quotes", async () => {
  const [forEvm] = vectors('tss').generated
  const file = manual('toml')
    .replace(/(max_age_seconds\W+)\d+/, (_, key) => key + 999_999_999)
    .replace('50051', await freePorts())
    .replace(/(?<=destination_address = ")0x(\w+)/, (_, digits) => digits.toUpperCase())
    .replace(/(?<=contract = )"(\w+)"/, '$1')
  const home = homeWith({ 'config.toml': file })
  const { url } = await home.start(['--path', home.path], { PRIVATE_KEY_1: hex(secretKey) })
  const request = [addressOn('evm'), preimageOf(FORMS.evm.payload, signedIn(forEvm))]
  expect(await callFkms(url, 'SignEvm', request)).toMatchObject({ code: GRPC.ok })
})

test("the manual's two files sign BandChain's packets, given time", async () => {
  const [forEvm, , forXrpl] = vectors('tss').generated
  const port = await freePorts(2)
  const aged = (file) => file.replace(/(max_age_seconds\W+)\d+/, (_, key) => key + 999_999_999)
  const home = homeWith({
    'config.toml': aged(manual('toml')).replace('50051', port),
    'signer.yaml': `version: 1\nlisten: { port: ${port + 1} }\nkeystore: { path: keys }\n${aged(manual('yaml'))}`,
  })
  await openKeystore(join(home.path, '../keys')).add(
    { id: 'relayer', purpose: 'feed', curve: 'secp256k1', secretKey },
    'a long password',
  )
  const fkms = await home.start(['--path', home.path], { PRIVATE_KEY_1: hex(secretKey) })
  const own = await home.start(['--config', '.fkms/signer.yaml'], { RINGSUM_KEYSTORE_PASSWORD: 'a long password' })
  const request = [addressOn('evm'), preimageOf(FORMS.evm.payload, signedIn(forEvm))]
  expect(await callFkms(fkms.url, 'SignEvm', request)).toMatchObject({ code: GRPC.ok })
  expect(await askerOf(own.url)('xrpl', { signed: signedIn(forXrpl) })).toMatchObject({ code: GRPC.ok })
  expect([...fkms.warnings(), ...own.warnings()]).toEqual([])
})

const routed = (chain, change, more) =>
  fileOf([fromVariable(chain, { address: addressOn(chain), routes: [{ ...routeOn(chain), ...change }] })], more)

test.each([
  [routed('evm', { contract: undefined }), /config.toml:\d+: .*routes\[0\].contract is required on evm/],
  [routed('evm', { network: '0x1' }), /network must be a chain id in decimal/],
  [routed('evm', { max_fee: undefined, max_fees: 1 }), /max_fee is required/],
  [routed('xrpl', { destination_address: addressOn('xrpl') }), /must be <account>:<oracle id>/],
  [routed('xrpl', { network: 'mainnet' }), /network cannot be checked on xrpl/],
  [routed('icon', { network: 1 }), /network must be a quoted id/],
  [routed('soroban', { rpc_urls: undefined }), /rpc_urls is required on soroban/],
  [routed('secret', { code_hash: 'ab' }), /code_hash must be 64 hex digits/],
  [routed('xrpl', {}, { tss: { ...tss, enable_verify: false } }), /enable_verify must be true/],
  [routed('xrpl', {}, { tss: { ...tss, source_chain_id: undefined } }), /source_chain_id is required/],
  [
    fileOf([fromVariable('xrpl', { routes: [routeOn('xrpl'), routeOn('xrpl')] })]),
    /routes\[1\].tunnel_id is listed twice/,
  ],
  [fileOf([], { tss: { enable_verify: true } }), /tss.groups must list a group/],
  [fileOf([], { tss: { groups: [{ public_key: `05${'11'.repeat(32)}` }] } }), /must be a compressed secp256k1/],
  [fileOf([fromVariable('flow')]), /address must be a Flow address/],
  [fileOf([fromVariable('solana')]), /chain_type must be one of evm, xrpl/],
  [fileOf([fromVariable('evm', { env_variable: `ab${'11'.repeat(31)}` })]), /must be a variable's name/],
  [fileOf([{ type: 'aws' }]), /type must be private_key, mnemonic/],
  [fileOf([{ type: 'device', device: { provider: 'aws-kms' } }]), /device.key_id is required/],
])('mistake %# is named', async (file, problem) => {
  await expect(loadSignerConfig(homeWith({ 'config.toml': file }).path)).rejects.toThrow(
    coded('config/invalid', problem),
  )
})
