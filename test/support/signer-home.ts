import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { stringify } from 'yaml'
import { jsonRpcAt } from './kms.js'
import { LOCKSIGN_KEY } from './locksign.js'
import { runCommand, scratchFolder, startServer } from './processes.js'

/** A working folder for `ringsum-signer`, whose keystore has the password `test`. */
export function signerHome(environment = {}) {
  const folder = scratchFolder()
  const optionsOf = ({ env = {}, input = '' }) => ({
    cwd: folder.path,
    input,
    env: { HOME: folder.path, RINGSUM_KEYSTORE_PASSWORD: 'test', ...environment, ...env },
  })
  function write(name, content) {
    mkdirSync(dirname(join(folder.path, name)), { recursive: true })
    const isText = typeof content === 'string'
    writeFileSync(
      join(folder.path, name),
      isText ? content : name.endsWith('.yaml') ? stringify(content) : JSON.stringify(content),
    )
  }
  return {
    ...folder,
    write,
    /** With locksign's sample key, as `hot`. */
    configure(settings = {}) {
      write('keys/hot.json', LOCKSIGN_KEY)
      write('signer.yaml', { version: 1, listen: { port: 0 }, keystore: { path: 'keys' }, ...settings })
    },
    run: (words, options = {}) => runCommand('signer', words.split(' '), optionsOf(options)),
    async start(flags = [], options = {}) {
      const server = await startServer('signer', flags, optionsOf(options))
      const [, url] = await server.printed(/"url":"([^"]+)","keys"/)
      return { ...server, url, rpc: jsonRpcAt(url) }
    },
  }
}
