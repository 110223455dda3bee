import { existsSync, readFileSync, rmSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { createEd25519Signer, createSecp256k1Signer } from 'ringsum/keys'
import { peerIdOf } from 'ringsum/privval/node'
import { describe, expect, test } from 'vitest'
import { parse } from 'yaml'
import { loadSignerConfig } from '../../src/kms/server/formats/index.js'
import { bytes, hex, seeded, vectors } from '../support/bytes.js'
import { consensusKey, msgSend, post, signTxRequest } from '../support/consensus.js'
import { plugInLedger, startFortanix } from '../support/devices.js'
import { coded } from '../support/errors.js'
import { block, fakeNode, isVoteSignedBy, precommit, prevote } from '../support/privval.js'
import { freePorts, repository, scratchFolder, until } from '../support/processes.js'
import { signerHome, softsignKey, tmkmsState, yubiHsmModule } from '../support/validator.js'

const refused = (pattern) => coded('privval/refused', pattern)
const sparePort = await freePorts()
const publicKeyOf = (name) => consensusKey(name).signer.publicKey
const base64 = (value) => Buffer.from(value).toString('base64')

describe("tmkms's file", () => {
  const chain = (id, more = '') => `[[chain]]\nid = "${id}"\nkey_format = { type = "hex" }\n${more}\n`
  const validator = ({ chainId, address }, more = '') =>
    `[[validator]]\nchain_id = "${chainId}"\naddr = "${address}"\n${more}\n`
  const softsign = (id, more = '') => `[[providers.softsign]]\nchain_ids = ["${id}"]\npath = "${id}.key"\n${more}\n`
  const nowhere = { chainId: 'a', address: 'unix://node.sock' }

  test('field failure 10: one process signs for chains with different keys, in files and on devices', async () => {
    await using a = await fakeNode({ chain: 'a', allowedSigners: [peerIdOf(publicKeyOf('identity'))] })
    await using b = await fakeNode({ chain: 'b', protocol: 'amino' })
    await using c = await fakeNode({ chain: 'c' })
    await using d = await fakeNode({ chain: 'd' })
    await using dsm = await startFortanix({ votes: { curve: 'ed25519', secretKey: seeded('c') } })
    using usb = scratchFolder()
    const hook = JSON.stringify([process.execPath, '-p', `'{"latest_block_height": "20"}'`])
    const files = {
      'tmkms.toml': [
        chain('a', 'state_file = "state/a.json"'),
        chain('b', `state_hook = { cmd = ${hook}, timeout_secs = 60, fail_closed = true }`),
        chain('c'),
        chain('d'),
        validator(a, 'secret_key = "identity.key"\nprotocol_version = "v0.34"\nreconnect = true\nmax_height = "30"'),
        validator(b, 'protocol_version = "legacy"'),
        validator(c),
        validator(d),
        softsign('a', 'key_type = "consensus"'),
        softsign('b', 'key_format = "base64"'),
        `[[providers.fortanixdsm]]\napi_endpoint = "${dsm.endpoint}"\napi_key = "${dsm.apiKey}"`,
        'signing_keys = [{ chain_ids = ["c"], type = "consensus", key_name = "votes" }]',
        '[[providers.ledgertm]]\nchain_ids = ["d"]',
      ].join('\n'),
      ...Object.fromEntries(['a', 'b', 'identity'].map((name) => [`${name}.key`, softsignKey(name)])),
      ...Object.fromEntries(['b', 'c', 'd'].map((id) => [`${id}_priv_validator_state.json`, tmkmsState(7)])),
      'state/a.json': tmkmsState(7),
    }
    using home = signerHome(files, plugInLedger(usb.path, seeded('d')))
    await using _ = await home.start('tmkms.toml')

    await expect(a.signVote(prevote(7))).rejects.toThrow(refused(/double-sign/))
    await expect(a.signVote(prevote(31))).rejects.toThrow(refused(/max-height/))
    await expect(b.signVote(prevote(19))).rejects.toThrow(refused(/height-regression/))
    for (const node of [a, b, c, d]) {
      const options = { chainId: node.chainId, protocol: node === b ? 'amino' : 'protobuf' }
      const signed = await node.signVote(precommit(20))
      expect(isVoteSignedBy(publicKeyOf(node.chainId), precommit(20), signed, options)).toBe(true)
      expect(Boolean(signed.extensionSignature)).toBe(node !== b && node !== d)
    }
    expect(JSON.parse(readFileSync(home.pathOf('state/a.json'), 'utf8'))).toMatchObject({
      height: '20',
      round: '0',
      step: 2,
      block_id: { hash: hex(block('a').hash).toUpperCase() },
    })
  })

  test("a YubiHSM's keys are reached by PKCS#11, and delay no other chain when it hangs", async () => {
    const onDevice = await Promise.all([1, 2, 3, 4, 5].map((id) => fakeNode({ chain: `hsm-${id}` })))
    await using _nodes = { [Symbol.asyncDispose]: () => Promise.all(onDevice.map(({ listener }) => listener.close())) }
    await using a = await fakeNode({ chain: 'a' })
    const keys = onDevice.map(({ chainId }, i) => `{ chain_ids = ["${chainId}"], key = ${i + 1} }`)
    using home = signerHome(
      {
        'tmkms.toml': [
          ...[a, ...onDevice].map((node) => chain(node.chainId, `state_file = "${node.chainId}"`) + validator(node)),
          softsign('a'),
          `[[providers.yubihsm]]\nadapter = { type = "usb" }\nauth = { key = 26, password_file = "pw" }\nkeys = [${keys}]`,
        ].join('\n'),
        ...Object.fromEntries([a, ...onDevice].map(({ chainId }) => [chainId, tmkmsState(1)])),
        'a.key': softsignKey('a'),
        pw: 'password\n',
        'modules/pkcs11js.js': `exports.PKCS11 = ${yubiHsmModule}`,
      },
      { NODE_PATH: 'modules', YUBIHSM_PKCS11_MODULE: 'yubihsm_pkcs11.so' },
    )
    await using _ = await home.start('tmkms.toml')
    const [, second] = onDevice
    const { publicKey } = createEd25519Signer({ secretKey: Buffer.alloc(32, '0002', 'hex') })
    expect(isVoteSignedBy(publicKey, prevote(2), await second.signVote(prevote(2)), second)).toBe(true)

    home.write('hang', '')
    for (const node of onDevice) node.signVote(prevote(3)).catch(() => {})
    for (let height = 2; height < 30; height++) await a.signVote(prevote(height))
  })

  test('a module that hangs on a login stops no other key, is replaced, and does not outlive the signer', async () => {
    await using a = await fakeNode({ chain: 'a' })
    await using hsm = await fakeNode({ chain: 'hsm' })
    using home = signerHome(
      {
        'tmkms.toml': [
          ...[a, hsm].map((node) => chain(node.chainId, `state_file = "${node.chainId}"`) + validator(node)),
          softsign('a'),
          '[[providers.yubihsm]]\nauth = { key = 26, password = "password" }\nkeys = [{ chain_ids = ["hsm"], key = 1 }]',
        ].join('\n'),
        a: tmkmsState(1),
        hsm: tmkmsState(1),
        'a.key': softsignKey('a'),
        'modules/pkcs11js.js': `exports.PKCS11 = ${yubiHsmModule}`,
      },
      { NODE_PATH: 'modules', YUBIHSM_PKCS11_MODULE: 'yubihsm_pkcs11.so' },
    )
    await using signer = await home.start('tmkms.toml')
    const hangs = () =>
      until('a hang', () => existsSync(home.pathOf('hanging')) && Number(readFileSync(home.pathOf('hanging'))))
    const isRunning = (pid) => existsSync(`/proc/${pid}/fd/0`)
    for (const name of ['unplugged', 'hang-login']) home.write(name, '')
    await expect(hsm.signVote(prevote(2))).rejects.toThrow(/CKR_DEVICE_REMOVED/)
    const first = await hangs()
    await a.signVote(prevote(2))
    expect(isRunning(first)).toBe(true)

    for (const name of ['unplugged', 'hang-login', 'hanging']) rmSync(home.pathOf(name))
    await until('a signature', () => hsm.signVote(prevote(3)).catch(() => false))
    expect(isRunning(first)).toBe(false)

    home.write('hang', '')
    hsm.signVote(prevote(4)).catch(() => {})
    const second = await hangs()
    await signer.stop('SIGKILL')
    await expect.poll(() => isRunning(second)).toBe(false)
  })

  test('an account key votes only where there is no Ed25519 one, and raw bytes need their prefix', async () => {
    await using a = await fakeNode({ chain: 'a' })
    await using b = await fakeNode({ chain: 'b' })
    const account = '[[providers.softsign]]\nchain_ids = ["a", "b"]\nkey_type = "account"\npath = "b.key"'
    using home = signerHome({
      'tmkms.toml': [chain('a'), chain('b'), validator(a), validator(b), softsign('a'), account].join('\n'),
      ...Object.fromEntries(['a', 'b'].map((id) => [`${id}.key`, softsignKey(id)])),
      ...Object.fromEntries(['a', 'b'].map((id) => [`${id}_priv_validator_state.json`, tmkmsState(7)])),
    })
    await using _ = await home.start('tmkms.toml')
    expect([(await a.getPublicKey()).curve, (await b.getPublicKey()).curve]).toEqual(['ed25519', 'secp256k1'])
    expect(await a.signRawBytes({ bytes: seeded('parts'), uniqueId: 'commitment' })).toHaveLength(64)
    await expect(a.signRawBytes({ bytes: Buffer.from('parts') })).rejects.toThrow(refused(/unique id/))
  })

  const yubihsm = `[[providers.yubihsm]]
adapter = { type = "http", addr = "tcp://127.0.0.1:12345" }
auth = { key = 1, password = "hunter2" }
keys = [{ chain_ids = ["a"], key = 2 }]`
  const failingHook = 'state_hook = { cmd = ["./no-such-program", "hunter2"], fail_closed = true }'

  test.each([
    [
      'a YubiHSM with no module',
      chain('a') + validator(nowhere) + yubihsm,
      /key 2 of the YubiHSM[\s\S]*connector = http:\/\/127.0.0.1:12345/,
    ],
    [
      'a hook that fails closed',
      chain('a', failingHook) + validator(nowhere) + softsign('a'),
      /state_hook of a failed/,
    ],
    [
      'a missing state',
      chain('a', 'state_file = "gone"') + validator(nowhere) + softsign('a'),
      /no sign state at gone/,
    ],
    [
      'the consensus key as identity',
      chain('a') + validator({ ...nowhere, address: `127.0.0.1:${sparePort}` }, 'secret_key = "a.key"') + softsign('a'),
      /no other use/,
    ],
  ])('%s stops the start with advice, and is found by config validate', async (_, toml, advice) => {
    const files = { 'tmkms.toml': toml, 'a.key': softsignKey('a'), 'a_priv_validator_state.json': tmkmsState(1) }
    using home = signerHome(files, { YUBIHSM_PKCS11_MODULE: './no-such-module.so' })
    const { code, stdout, stderr } = await home.run('start --config tmkms.toml')
    expect([code, stderr]).toEqual([1, expect.stringMatching(advice)])
    const checked = await home.run('config validate --config tmkms.toml')
    expect([checked.code, checked.stderr]).toEqual([1, expect.stringMatching(advice)])
    expect(stdout + stderr + checked.stderr).not.toContain('hunter2')
  })

  test.each([
    [chain('b') + validator(nowhere) + softsign('a'), /chain a has a \[\[validator\]\] and no \[\[chain\]\]/],
    [chain('a') + validator(nowhere) + softsign('b'), /has no consensus key/],
    [chain('a') + validator(nowhere) + softsign('a') + yubihsm, /more than one consensus key/],
    [chain('a') + validator(nowhere, 'protocol_version = "v0.33"') + softsign('a'), /:8: .*0\.33 is not supported/],
    [chain('a') + validator({ ...nowhere, address: 'tcp://host' }) + softsign('a'), /:7: validator\[0\].addr must be/],
    [chain('a') + chain('a') + validator(nowhere) + softsign('a'), /chain\[1\].id is listed twice/],
  ])('mistake %# is named', async (toml, message) => {
    using home = signerHome({ 'tmkms.toml': toml })
    await expect(loadSignerConfig(home.pathOf('tmkms.toml'))).rejects.toThrow(coded('config/invalid', message))
  })
})

describe("Saga's file", () => {
  const yaml = (more = '') => `loglevel: info
listen_grpc: "127.0.0.1:0"
listen_admin: "127.0.0.1:0"
work_dir: "work/"
consensus_keys:
  keys:
    - { chain_id_pattern: "^main", provider: "file", path: "main.key" }
    - { chain_id_pattern: ".*", provider: "file", path: "rest.key" }
tmkms: { binary_path: "/usr/local/bin/tmkms", grace_period: "5s" }
${more}`
  const keyFiles = { 'main.key': softsignKey('main'), 'rest.key': softsignKey('rest') }
  const setChains = (url, ...nodes) =>
    post(`${url}/v1/set-consensus-chains`, {
      chains: nodes.map(({ chainId, address }) => ({ chain_id: chainId, validator_address: address })),
    })

  test("takes over tmkms's states, and keeps its chains through a kill", async () => {
    await using main = await fakeNode({ chain: 'mainnet', retries: 3 })
    await using fresh = await fakeNode({ chain: 'fresh' })
    await using lost = await fakeNode({ chain: 'lost' })
    using home = signerHome({
      ...keyFiles,
      'saga.yaml': yaml(),
      'work/v1/tmkms.toml': '[[chain]]\nid = "mainnet"\nstate_file = "data/m.json"\n[[chain]]\nid = "lost"\n',
      'work/data/m.json': tmkmsState(50),
    })
    symlinkSync('v1', home.pathOf('work/tmkms'))
    await using first = await home.start('saga.yaml')
    await setChains(first.url, main, fresh, lost)
    await expect(main.signVote(prevote(49))).rejects.toThrow(refused(/height-regression/))
    await main.signVote(prevote(51))
    expect((await fresh.getPublicKey()).publicKey).toEqual(publicKeyOf('rest'))
    await first.stop('SIGKILL')

    await using second = await home.start('saga.yaml')
    await expect(main.signVote(prevote(51, { blockId: undefined }))).rejects.toThrow(refused(/double-sign/))
    expect(isVoteSignedBy(publicKeyOf('main'), prevote(52), await main.signVote(prevote(52)), main)).toBe(true)
    await second.printed(/"chain_id":"lost","error":"There is no sign state/)
    expect(await (await fetch(`${second.adminUrl}/health`)).json()).toEqual({
      status: 'ok',
      tmkms: {
        monitor: { healthy: true, for_seconds: expect.any(Number), last_checked: expect.stringMatching(/:\d\dZ$/) },
        chain_count: 3,
      },
    })
  })

  test('has a folder of transaction keys, and the metrics that the dashboard and the alerts name', async () => {
    const { mnemonic, secretKey } = vectors('keys')
    const port = await freePorts()
    await using node = await fakeNode()
    using home = signerHome({
      ...keyFiles,
      'saga.yaml': yaml(`listen_http: 127.0.0.1:${port}`),
      'work/tx_keys/wallet': `${mnemonic}\r\n`,
      'work/tx_keys/hex.key': hex(seeded('hex')),
      'work/tx_keys/base64.key': softsignKey('base64'),
      'work/tx_keys/..data/ignored': '',
    })
    await using signer = await home.start('saga.yaml')
    const url = `http://127.0.0.1:${port}`
    const { json } = await post(`${url}/v1/get-sign-tx-keys`, {
      entries: ['wallet', 'hex', 'base64'].map((key_id) => ({ key_id })),
    })
    expect(json.keys.map(({ public_key }) => public_key.key)).toEqual(
      [bytes(secretKey), seeded('hex'), seeded('base64')].map((secretKey) =>
        base64(createSecp256k1Signer({ secretKey }).publicKey),
      ),
    )
    await post(`${url}/v1/sign-tx`, signTxRequest({ messages: [msgSend('a', 'b', 1)] }))
    await setChains(url, node)
    await node.signVote(prevote(3))

    const metrics = await (await fetch(`${signer.adminUrl}/metrics`)).text()
    for (const line of [
      'tmkms_healthy 1',
      'tmkms_chain_count 1',
      'ringsum_signer_chain_height{chain_id="test-chain"} 3',
      'grpc_server_handled_by_chain_total{chain_id="pocket",grpc_code="OK"} 1',
    ])
      expect(metrics.split('\n')).toContain(line)

    const deployed = (name) => parse(readFileSync(join(repository, 'deploy', name), 'utf8'))
    const dashboard = deployed('validator.dashboard.json')
    const queries = [
      ...deployed('validator.rules.yml').groups[0].rules.map(({ expr }) => expr),
      ...dashboard.panels.map(({ targets }) => targets[0].expr),
      ...dashboard.templating.list.map(({ query }) => query),
    ].join(' ')
    // Metrics and labels have an underscore. So have functions, which a bracket follows.
    const named = new Set(queries.match(/\b[a-z]+(_[a-z]+)+\b(?!\()/g))
    const served = new Set(metrics.replace(/^#.*/gm, '').match(/\w+/g))
    expect(named.size).toBeGreaterThan(12)
    expect([...named].filter((name) => !served.has(name))).toEqual([])
  })

  test.each([
    [
      'a port beyond loopback with no callers',
      { 'saga.yaml': yaml().replace('127.0.0.1', '0.0.0.0') },
      /--allow-unauthenticated/,
    ],
    ['a key file that is none', { 'work/tx_keys/x': 'hunter2' }, /transaction key in work\/tx_keys\/x. It must hold/],
    ['a descriptor set that is none', { 'saga.yaml': yaml('descriptor_sets: [main.key]') }, /descriptor set main.key/],
  ])('%s stops the start', async (_, files, message) => {
    using home = signerHome({ ...keyFiles, 'saga.yaml': yaml(), ...files })
    expect(await home.run('start --config saga.yaml')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(message),
    })
  })
})
