import { mkdirSync, writeFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { openKeystore } from 'ringsum/keys/node'
import { readSignStateFile, readValidatorKey } from 'ringsum/privval/node'
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { parse } from 'yaml'
import * as z from 'zod'
import { readPassword } from '../../servers/shared/secrets.js'
import { gatewayFormat } from '../../src/gateway/server/config/index.js'
import { pathFile } from '../../src/gateway/server/config/path.js'
import { loadToml, loadYaml } from '../../src/internal/node/host/config-file.js'
import { editorSchemaOf } from '../../src/internal/node/host/config-schema.js'
import { readTextFile } from '../../src/internal/node/host/files.js'
import { loadSignerConfig } from '../../src/kms/server/formats/index.js'
import { ownFile, TEMPLATE as SIGNER } from '../../src/kms/server/formats/own.js'
import { readPolicy } from '../../src/kms/server/formats/policy.js'
import { relayMinerFile, relayMinerFormat } from '../../src/miner/server/config.js'
import { hex, vectors } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { LOCKSIGN_KEY } from '../support/locksign.js'
import { scratchFolder } from '../support/processes.js'

const folder = scratchFolder()
afterAll(folder[Symbol.dispose])
mkdirSync(join(folder.path, 'keys'))

function fileWith(name, content) {
  writeFileSync(join(folder.path, name), content)
  return join(folder.path, name)
}

const utf16 = (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')

describe.each([
  ['a byte order mark', (text) => `\uFEFF${text}`],
  ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['UTF-16', utf16],
  ['big-endian UTF-16', (text) => utf16(text).swap16()],
  ['no last newline', (text) => text.trimEnd()],
])('saved with %s', (_, save) => {
  const jsonFile = (name, value) => fileWith(name, save(`${JSON.stringify(value, null, 2)}\n`))

  test("a validator's key and state are the same", async () => {
    const { keyFile, stateFile } = vectors('privval-cometbft').validators.ed25519
    const { secretKey } = await readValidatorKey(jsonFile('key.json', keyFile))
    expect(hex(secretKey)).toBe(Buffer.from(keyFile.priv_key.value, 'base64').toString('hex', 0, 32))
    const { state } = await readSignStateFile(jsonFile('state.json', stateFile))
    expect(state).toMatchObject({ height: BigInt(stateFile.height), round: stateFile.round, step: stateFile.step })
  })

  test('so are a key file and its password', async () => {
    jsonFile('keys/hot.json', LOCKSIGN_KEY)
    expect(await openKeystore(join(folder.path, 'keys')).list()).toMatchObject([{ address: LOCKSIGN_KEY.public_key }])
    const file = fileWith('password', save(' pass wörd\n'))
    expect(await readPassword({ prompt: 'Password', file, variables: [] })).toBe(' pass wörd')
  })

  test('so is a policy, with its booleans in quotes and its words in capitals', async () => {
    const global_rules = [
      { type: 'Allowlist', id: 'a', addresses: [], allow_empty: 'false' },
      { type: 'REQUIRE_2FA', id: 'b', threshold: '5', method: 'TOTP' },
    ]
    const key_policies = { hot: { enabled: 'True' } }
    const policy = await readPolicy(jsonFile('policy.json', { version: 1, global_rules, key_policies }))
    expect(policy.globalRules).toMatchObject([
      { type: 'allowlist', allow_empty: false },
      { type: 'require_2fa', threshold: 5n, method: 'totp' },
    ])
    expect(policy.keys.get('hot').enabled).toBe(true)
  })
})

test('a path may begin with ~, and a file has a bound', async () => {
  vi.stubEnv('HOME', folder.path)
  fileWith('small', 'text')
  expect(await readTextFile('~/small').finally(vi.unstubAllEnvs)).toBe('text')
  const large = fileWith('large', Buffer.alloc(4 * 2 ** 20 + 1, 32))
  await expect(readTextFile(large)).rejects.toThrow(coded('config/unreadable', /over 4194304 bytes/))
  await expect(readValidatorKey(large)).rejects.toThrow(coded('key/invalid', /over 4194304 bytes/))
})

describe("tmkms's and Saga's paths", () => {
  const tmkms = `chain = [{ id = "a", state_file = "~/state.json" }]
validator = [{ chain_id = "a", addr = "tcp://127.0.0.1:1", secret_key = "~/identity" }]
providers.softsign = [{ chain_ids = ["a"], path = "~/key" }]`
  const saga = 'work_dir: ~/work\nconsensus_keys: { keys: [{ chain_id_pattern: a, provider: file, path: ~/key }] }'
  const load = async (name, text) => (await loadSignerConfig(fileWith(name, text))).config

  test('may begin with ~', async () => {
    const keyFiles = [{ path: join(homedir(), 'key') }]
    expect((await load('tmkms.toml', tmkms)).cosmos).toMatchObject({
      chains: [{ stateFile: join(homedir(), 'state.json'), nodes: [{ identityFile: join(homedir(), 'identity') }] }],
      keyFiles,
    })
    expect(await load('saga.yaml', saga)).toMatchObject({
      dataDir: join(homedir(), 'work/ringsum'),
      cosmos: { keyFiles },
    })
  })

  test('lead to the votes in a folder named ~, if there is one', async () => {
    mkdirSync(join(folder.path, '~/work'), { recursive: true })
    const before = process.cwd()
    process.chdir(folder.path)
    onTestFinished(() => process.chdir(before))
    expect((await load('saga.yaml', saga)).dataDir).toBe('~/work/ringsum')
  })
})

test.each([
  ['config.toml', '', /config.toml: it has no settings/],
  ['config.toml', '# To do\n', /config.toml: it has no settings/],
  ['signer.yaml', '\n', /signer.yaml: it has no settings/],
  ['signer.toml', '[keystore]\npath = "keys"\n[policy]\nfile = "policies.json"', /version must be 1/],
  ['config.toml', '[server]\nport =\u00a050051', /config.toml:2: replace the no-break space/],
])('%s with %j does not start a signer on defaults', async (name, text, problem) => {
  await expect(loadSignerConfig(fileWith(name, text))).rejects.toThrow(coded('config/invalid', problem))
})

test('an unquoted address in TOML is not read as its decimal digits, which may be 40 too', async () => {
  const address = `0x00000005${'ab'.repeat(16)}`
  expect(`${BigInt(address)}`).toHaveLength(40)
  const schema = z.object({ address: z.string(), port: z.string() })
  const { config } = await loadToml('a.toml', schema, { text: `address = ${address}\nport = 0x50` })
  expect(config).toEqual({ address, port: '80' })
})

test("a validator's files may have hex with 0x, and a slip in them is named", async () => {
  const { keyFile, stateFile } = vectors('privval-cometbft').validators.ed25519
  const changed = { ...stateFile, signbytes: `0x${stateFile.signbytes}` }
  const { state } = await readSignStateFile(fileWith('state.json', JSON.stringify(changed)))
  expect(hex(state.signed.signBytes)).toBe(stateFile.signbytes.toLowerCase())
  for (const [text, problem] of [
    [JSON.stringify(keyFile).replace(/}$/, ',}'), /not valid JSON/],
    ['\n', /is empty/],
  ])
    await expect(readValidatorKey(fileWith('key.json', text))).rejects.toThrow(coded('key/invalid', problem))
})

describe("the signer's file", () => {
  const load = (text) => loadYaml('signer.yaml', ownFile, { text: `version: 1\n${text}`, strict: true })

  test('takes words and hex in any letter case, and an address without 0x', async () => {
    const { config } = await load(`
keys: [{ id: a, purpose: Wallet, provider: AWS-KMS, key_id: b }]
callers: [{ id: c, address: ${'12'.repeat(20)}, api_key_hash: "SHA256:${'AB'.repeat(32)}", permissions: [] }]`)
    expect(config).toMatchObject({
      keys: [{ purpose: 'wallet', provider: 'aws-kms' }],
      callers: [{ address: `0x${'12'.repeat(20)}`, api_key_hash: [`sha256:${'ab'.repeat(32)}`] }],
    })
  })

  test('is not quoted by a warning of the parser, when a template was left in it', async () => {
    const warn = vi.spyOn(process, 'emitWarning')
    await expect(load('admin: { token: {{ hunter2 }} }')).rejects.toThrow(/admin.token must be a single value/)
    expect(warn).not.toHaveBeenCalled()
  })

  test('suggests a key only if one is close, and never repeats a secret that became a key', async () => {
    const text = `dataDir: a\nlisten: { prot: 1, colour: 2 }\nkeystore: { path: a, password:hunter2: 1, ${'ab'.repeat(32)}: 1 }`
    const { message } = await load(text).catch((error) => error)
    expect(message.split('\n').sort()).toEqual([
      'signer.yaml:2: dataDir is not a known key. Did you mean data_dir?',
      'signer.yaml:3: listen.colour is not a known key',
      'signer.yaml:3: listen.prot is not a known key. Did you mean port?',
      'signer.yaml:4: keystore.password:… is not a known key',
      'signer.yaml:4: keystore.… is not a known key',
    ])
  })
})

test.each([
  ['relayminer', relayMinerFile, relayMinerFormat.template],
  ['gateway', pathFile, gatewayFormat.template],
  ['signer', ownFile, SIGNER],
])("the %s's JSON Schema takes its template as an editor reads it, and no unknown key", (_, schema, template) => {
  const editor = z.fromJSONSchema(editorSchemaOf(schema))
  const file = parse(template)
  expect(editor.safeParse(file).error?.issues).toBeUndefined()
  expect(editor.safeParse({ ...file, colour: 1 }).success).toBe(false)
})
