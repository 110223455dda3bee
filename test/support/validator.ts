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
