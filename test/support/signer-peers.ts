import { execFileSync } from 'node:child_process'
import { generateKeyPairSync } from 'node:crypto'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { peer } from './peers.js'
import { freePorts, startProcess, until } from './processes.js'

/** A program that test/peers/signer-tools.sh installed. */
export const tool = (name) =>
  join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'ringsum/tools', name, 'bin', name)

/** Gives a signer its optional packages. AWS's client gets dummy credentials, and must look for no others. */
export const withOptionalPackages = () => ({
  NODE_PATH: join(peer('signer'), 'node_modules'),
  AWS_ACCESS_KEY_ID: 'test',
  AWS_SECRET_ACCESS_KEY: 'test',
  AWS_EC2_METADATA_DISABLED: 'true',
})

/** AWS KMS, on loopback and with no way to Docker. `createKey` gives the fields of an entry in the signer's `keys`. */
export async function startMinistack(folder) {
  const port = await freePorts()
  const endpoint = `http://127.0.0.1:${port}`
  const env = {
    ...{ BIND_HOST: '127.0.0.1', GATEWAY_PORT: `${port}`, SFTP_ENABLED: '0', IOT_MTLS_ENABLED: '0' },
    ...{ DOCKER_HOST: `unix://${folder}/absent.sock`, AWS_EC2_METADATA_DISABLED: 'true', TMPDIR: folder },
  }
  const server = startProcess(tool('ministack'), [], { env, cwd: folder })
  const call = (action, fields) =>
    fetch(endpoint, {
      method: 'POST',
      headers: { 'x-amz-target': `TrentService.${action}`, 'content-type': 'application/x-amz-json-1.1' },
      body: JSON.stringify(fields),
    })
  await until('ministack', () =>
    call('ListKeys', {}).then(
      ({ ok }) => ok,
      () => false,
    ),
  )
  async function createKey(KeySpec) {
    const { KeyMetadata } = await (await call('CreateKey', { KeySpec, KeyUsage: 'SIGN_VERIFY' })).json()
    return { provider: 'aws-kms', key_id: KeyMetadata.KeyId, region: 'us-east-1', endpoint }
  }
  return { ...server, createKey }
}

/** A token in the home's folder. `createKey` is as above, and needs `env`. */
export function createSoftHsm(home) {
  home.write('tokens/.keep', '')
  home.write('softhsm2.conf', `directories.tokendir = ${home.path}/tokens\n`)
  const env = { SOFTHSM2_CONF: join(home.path, 'softhsm2.conf'), HSM_PIN: '1234' }
  const util = (words) =>
    execFileSync('softhsm2-util', words.split(' '), { env: { ...process.env, ...env }, cwd: home.path })
  util('--init-token --free --label test --pin 1234 --so-pin 123456')
  let keys = 10
  function createKey(label) {
    const { privateKey } =
      label === 'ed25519' ? generateKeyPairSync(label) : generateKeyPairSync('ec', { namedCurve: label })
    home.write('key.pem', privateKey.export({ type: 'pkcs8', format: 'pem' }))
    util(`--import key.pem --token test --pin 1234 --label ${label} --id ${keys++}`)
    return { provider: 'pkcs11', module: '/usr/lib/softhsm/libsofthsm2.so', pin_env: 'HSM_PIN', label }
  }
  return { env, createKey }
}
