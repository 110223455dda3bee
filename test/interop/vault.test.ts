import { createPublicKey, verify } from 'node:crypto'
import { verifyMessage, Wallet } from 'ethers'
import { openVaultSigner, secretKeyFromVault } from 'ringsum/keys'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { sha256, utf8 } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { peer } from '../support/peers.js'
import { chainId, fakeNode, isVoteSignedBy, precommit } from '../support/privval.js'
import { freePorts, scratchFolder, startProcess, until } from '../support/processes.js'
import { signerHome } from '../support/signer-home.js'

const port = await freePorts(2)
const endpoint = `http://127.0.0.1:${port}`
const root = { endpoint, token: 'root' }
const wallet = new Wallet('31'.repeat(32))
const folder = scratchFolder()
let server: ReturnType<typeof startProcess>

async function api(path, fields = undefined) {
  const method = fields ? 'POST' : 'GET'
  const reply = await fetch(`${endpoint}/v1/${path}`, {
    method,
    headers: { 'x-vault-token': 'root' },
    body: JSON.stringify(fields),
  })
  if (!reply.ok) throw new Error(await reply.text())
  return reply.status === 204 ? undefined : reply.json()
}

/** A token with just the rights that the manual names. */
const newToken = async () => (await api('auth/token/create', { policies: ['signer'] })).auth.client_token

beforeAll(async () => {
  const flags = ['-dev', '-dev-no-store-token', '-dev-root-token-id=root', `-dev-listen-address=127.0.0.1:${port}`]
  server = startProcess(peer('vault'), ['server', ...flags], { env: { HOME: folder.path } })
  await server.printed(/Root Token/)
  await api('sys/mounts/transit', { type: 'transit' })
  await api('sys/mounts/old', { type: 'kv' })
  const types = { votes: 'ed25519', rotated: 'ed25519', p256: 'ecdsa-p256', rsa: 'rsa-2048' }
  for (const [name, type] of Object.entries(types)) await api(`transit/keys/${name}`, { type })
  // The engine takes a moment to come up.
  await until('KV', () => api('secret/data/hot', { data: { value: wallet.privateKey } }).catch(() => false))
  await api('old/hot', { key: wallet.privateKey.slice(2), value: 'hunter2' })
  const rights = { 'transit/keys/votes': 'read', 'transit/sign/votes': 'update', 'secret/data/hot': 'read' }
  const policy = Object.entries(rights).map(([path, right]) => `path "${path}" { capabilities = ["${right}"] }`)
  await api('sys/policies/acl/signer', { policy: policy.join('\n') })
})

afterAll(async () => {
  await server?.stop('SIGKILL')
  folder[Symbol.dispose]()
})

test('the signer votes through Transit, follows its token file, and takes a key from KV at a reload', async () => {
  await using node = await fakeNode()
  const first = await newToken()
  using home = signerHome({ VAULT_TOKEN: await newToken() })
  const votes = { id: 'votes', purpose: 'consensus', provider: 'vault', endpoint, token_file: 'token', name: 'votes' }
  const hot = { id: 'hot', purpose: 'wallet', provider: 'vault-kv', endpoint, path: 'secret/data/hot' }
  const cosmos = { chains: [{ chain_id: chainId, key: 'votes', nodes: node.address, state_file: 'state.json' }] }
  const configure = (keys) => home.write('signer.yaml', { version: 1, listen: { port: 0 }, keys, cosmos })
  home.write('token', `${first}\n`)
  home.write('state.json', { height: '0', round: 0, step: 0 })
  configure([votes])
  await using signer = await home.start()
  const publicKey = Buffer.from((await api('transit/keys/votes')).data.keys[1].public_key, 'base64')
  expect(isVoteSignedBy(publicKey, precommit(1), await node.signVote(precommit(1)))).toBe(true)

  await api('auth/token/revoke', { token: first })
  await expect(node.signVote(precommit(2))).rejects.toThrow(/status 403.* token has expired/)
  home.write('token', await newToken())
  expect(isVoteSignedBy(publicKey, precommit(2), await node.signVote(precommit(2)))).toBe(true)

  configure([votes, hot])
  process.kill(signer.pid, 'SIGHUP')
  await signer.printed(/"keys":2.*"reloaded"/)
  const { result } = await signer.rpc('personal_sign', ['0x6869', wallet.address])
  expect(verifyMessage('hi', result)).toBe(wallet.address)
  expect(signer.output()).not.toMatch(/hvs\.|31313131/)
})

test("OpenSSL verifies Transit's P-256 signatures", async () => {
  const signer = await openVaultSigner({ ...root, name: 'p256' })
  const key = createPublicKey((await api('transit/keys/p256')).data.keys[1].public_key)
  for (let i = 0; i < 16; i++) {
    const signature = await signer.sign(sha256(utf8(`${i}`)))
    expect(verify('sha256', utf8(`${i}`), { key, dsaEncoding: 'ieee-p1363' }, signature.subarray(0, 64))).toBe(true)
  }
})

test('a rotation never changes which key signs', async () => {
  const signer = await openVaultSigner({ ...root, name: 'rotated' })
  await api('transit/keys/rotated/rotate', {})
  await signer.check()
  await expect(openVaultSigner({ ...root, name: 'rotated' })).rejects.toThrow(/rotated. Say which version signs: 1, 2/)
  expect((await openVaultSigner({ ...root, name: 'rotated', version: 1 })).publicKey).toEqual(signer.publicKey)
})

test('each mistake is named, and no value is shown', async () => {
  await expect(openVaultSigner({ ...root, name: 'rsa' })).rejects.toThrow(coded('signer/unavailable', /type rsa-2048/))
  await expect(openVaultSigner({ ...root, name: 'absent' })).rejects.toThrow(/404.* nothing at this path/)
  await expect(openVaultSigner({ endpoint, token: 'a\nb', name: 'votes' })).rejects.toThrow(/that no token has.$/)
  await expect(secretKeyFromVault({ ...root, path: 'old/hot' })).rejects.toThrow(
    coded('key/invalid', /"value" of old.hot.* digits.$/),
  )
  expect(await secretKeyFromVault({ ...root, path: 'old/hot', field: 'key' })).toEqual(new Uint8Array(32).fill(0x31))
})
