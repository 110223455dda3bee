import { randomBytes } from 'node:crypto'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import type { Command } from 'commander'
import { openKeystore } from 'ringsum/keys/node'
import { listSignerKeys, loadSignerConfig, signerFormats } from 'ringsum/kms/server'
import { writeConfigFile } from 'ringsum/server'
import { integerOption, withExample } from '../../shared/cli.js'
import { keystorePassword } from '../../shared/secrets.js'
import { serveSigner } from '../start.js'

const KEY_ID = 'first'

/** With nobody to ask, a password is made up and kept in a file, and the user is told so. */
async function choosePassword(file: string, isNew: boolean): Promise<string> {
  if (isNew && !existsSync(file) && !process.stdin.isTTY && process.env.RINGSUM_KEYSTORE_PASSWORD === undefined) {
    await writeConfigFile(file, `${randomBytes(24).toString('base64url')}\n`)
    console.log(`The keystore's password is in ${file}. Move it elsewhere before the key holds anything of worth.`)
  }
  return keystorePassword(existsSync(file) ? file : undefined, isNew)
}

async function signOnce(url: string, address: string): Promise<void> {
  const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'personal_sign', params: ['hello', address] })
  const reply = await fetch(url, { method: 'POST', body, signal: AbortSignal.timeout(10_000) })
  console.log(
    `\nA first signature, by ${address}:\n$ curl ${url} -d '${body}'\n${await reply.text()}\n\nTo sign more than messages, the key needs rules in policies.json. Ctrl-C stops the signer.`,
  )
}

async function quickstart({ dir, port }: { dir: string; port: number }): Promise<void> {
  const config = join(dir, 'signer.yaml')
  const keystore = openKeystore(join(dir, 'keys'))
  const [existing] = await keystore.list()
  const password = await choosePassword(join(dir, 'password'), !existing)
  const template = signerFormats.own.template.replace('port: 50051', `port: ${port}`).replace('# file:', 'file:')
  const text = existsSync(join(dir, 'password')) ? template.replace('# password_file', 'password_file') : template
  const [policy, entries] = [join(dir, 'policies.json'), { [existing?.id ?? KEY_ID]: { rules: [] } }]
  if (!existsSync(config) && !existsSync(policy))
    await writeConfigFile(policy, `${JSON.stringify({ version: 1, key_policies: entries }, null, 2)}\n`)
  if (!existsSync(config)) await writeConfigFile(config, text)

  const key = { id: KEY_ID, purpose: 'wallet', curve: 'secp256k1', secretKey: randomBytes(32) } as const
  if (!existing) await keystore.add(key, password)
  key.secretKey.fill(0)
  const [{ address = '' } = {}] = await listSignerKeys({ keystore: { path: join(dir, 'keys') } })
  console.log(`The config is ${config}. Next time: ringsum-signer start --config ${config}`)
  await serveSigner(
    () => loadSignerConfig(config),
    {},
    { password, onReady: ({ url }) => signOnce(url as string, address) },
  )
}

export function addQuickstartCommand(program: Command): void {
  withExample(program.command('quickstart'), '--dir my-signer')
    .description('write a config, make an Ethereum key, serve it on loopback, and sign once')
    .option('--dir <dir>', 'where to keep them; what is there already is used', 'my-signer')
    .addOption(integerOption('--port <n>', 'for a new config', 0, 65_535).default(50_051))
    .action(quickstart)
}
