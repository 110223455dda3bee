import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { seeded } from './bytes.js'
import { runCommand, scratchFolder, startServer } from './processes.js'

/** A folder with these files, in which the signer's commands run. */
export function signerHome(files = {}, env = {}) {
  const folder = scratchFolder()
  const pathOf = (name) => join(folder.path, name)
  function write(name, contents) {
    mkdirSync(dirname(pathOf(name)), { recursive: true })
    writeFileSync(pathOf(name), contents)
  }
  for (const [name, contents] of Object.entries(files)) write(name, contents)
  const options = { cwd: folder.path, env }

  async function start(config, ...flags) {
    const server = await startServer('signer', ['--config', config, ...flags], options)
    const urlAt = (message) => new RegExp(`"url":"([^"]+)".*"msg":"${message}`).exec(server.output())?.[1]
    return { ...server, url: urlAt('ready'), adminUrl: urlAt('serving /health') }
  }
  return { ...folder, pathOf, write, start, run: (line) => runCommand('signer', line.split(' '), options) }
}

/** The key file of tmkms's softsign for `consensusKey(name)`. */
export const softsignKey = (name) => `${Buffer.from(seeded(name)).toString('base64')}\n`

/** What tmkms stores after a prevote for a block. */
export const tmkmsState = (height) =>
  JSON.stringify({
    height: `${height}`,
    round: '0',
    step: 1,
    block_id: { hash: 'AB'.repeat(32), parts: { total: 1, hash: 'CD'.repeat(32) } },
  })

/**
 * Stands in for pkcs11js with Yubico's module, and is written to a file. A key's seed is its object id, repeated. A file
 * named `hang` makes a signature block its thread for good, and one named `hang-login` a login. `unplugged` fails them.
 */
export function yubiHsmModule() {
  const [crypto, fs] = ['node:crypto', 'node:fs'].map(process.getBuiltinModule)
  function hangIf(file) {
    if (!fs.existsSync(file)) return
    fs.writeFileSync('hanging', `${process.pid}`)
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)
  }
  const prefix = Buffer.from('302e020100300506032b657004220420', 'hex')
  const keyOf = (seed) => crypto.createPrivateKey({ key: Buffer.concat([prefix, seed]), format: 'der', type: 'pkcs8' })
  // An object's handle is its seed.
  let found: Buffer
  let signing: Buffer
  const calls = {
    C_GetSlotList: () => ['slot'],
    C_GetTokenInfo: () => ({ flags: 0x400 }),
    C_OpenSession: () => 'session',
    C_Login(_session, _user, pin) {
      hangIf('hang-login')
      if (pin !== '001apassword') throw new Error('CKR_PIN_INCORRECT')
    },
    C_FindObjectsInit(_, template) {
      found = Buffer.alloc(32, template.find(({ type }) => type === 0x102).value)
    },
    C_FindObjects: () => [found],
    C_GetAttributeValue: (_session, object, [{ type }]) => [
      {
        value:
          type === 0x180
            ? Buffer.from('edwards25519')
            : crypto.createPublicKey(keyOf(object)).export({ type: 'spki', format: 'der' }),
      },
    ],
    C_SignInit(_session, _mechanism, object) {
      signing = object
    },
    async C_SignAsync(_, data) {
      hangIf('hang')
      if (fs.existsSync('unplugged')) throw new Error('CKR_DEVICE_REMOVED')
      return crypto.sign(null, data, keyOf(signing))
    },
  }
  return new Proxy(calls, { get: (_, name) => calls[name] ?? (() => {}) })
}
