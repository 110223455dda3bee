import { copyFileSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { peer } from '../support/peers.js'
import { chainId } from '../support/privval.js'
import { runProcess, scratchFolder, startProcess } from '../support/processes.js'

async function run(binary, ...args) {
  const { code, stdout, stderr } = await runProcess(binary, args)
  if (code !== 0) throw new Error(stdout + stderr)
}

/** What `tmkms init` and `softsign import` write, with the edits that every operator makes: chain, node and key type. */
export async function tmkmsHome({ address, keyFile }, { chain = '', validator = '' } = {}) {
  const binary = peer('privval/tmkms')
  const folder = scratchFolder()
  const config = join(folder.path, 'tmkms.toml')
  const softsignFile = join(folder.path, `secrets/${chainId}-consensus.key`)
  await run(binary, 'init', folder.path)
  await run(binary, 'softsign', 'import', keyFile, softsignFile)
  const keyType = /Secp256k1/.test(readFileSync(keyFile, 'utf8')) ? 'account' : 'consensus'
  const edited = readFileSync(config, 'utf8')
    .replaceAll('cosmoshub-3', chainId)
    .replace(/tcp:[^"]+/, address)
    .replace('key_type = "consensus"', `key_type = "${keyType}"`)
    .replace('[[chain]]', `[[chain]]\n${chain}`)
  writeFileSync(config, edited + validator)
  async function start() {
    const tmkms = startProcess(binary, ['start', '--config', config])
    await tmkms.printed(/added \w+ \w+ key/)
    return tmkms
  }
  return { ...folder, config, softsignFile, stateFile: join(folder.path, `state/${chainId}-consensus.json`), start }
}

/** Horcrux as a single signer. */
export async function horcruxHome({ address, keyFile: nodesKey }) {
  const binary = peer('privval/horcrux')
  const folder = scratchFolder()
  const keyFile = join(folder.path, `${chainId}_priv_validator_key.json`)
  await run(binary, 'config', 'init', '--home', folder.path, '--mode', 'single', '--node', address)
  copyFileSync(nodesKey, keyFile)
  async function start() {
    const horcrux = startProcess(binary, ['start', '--home', folder.path, '--accept-risk'])
    await horcrux.printed(/RemoteSigner/)
    return horcrux
  }
  return { ...folder, keyFile, stateFile: join(folder.path, `state/${chainId}_priv_validator_state.json`), start }
}
