import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { encryptKeystoreJsonSync, HDNodeWallet, Wallet } from 'ethers'
import { openKeystore } from 'ringsum/keys/node'
import { expect, test } from 'vitest'
import { callThrough, expectPaid } from '../scenarios/support.js'
import { vectors } from '../support/bytes.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { nextSession, relayMinerFlags, settle, startGateway } from '../support/network.js'
import { requireFrom } from '../support/peers.js'
import { repository, runCommand, startServer } from '../support/processes.js'
import { signerHome } from '../support/signer-home.js'

test('keys come in from every source, go out encrypted, and take a new password', async () => {
  using home = signerHome()
  const key = async (words, options = {}) => {
    const { code, stdout, stderr } = await home.run(`key ${words}`, options)
    return code === 0 ? stdout : stderr
  }
  await home.run('config init --config signer.yaml')
  const words = 'test test test test test test test test test test test junk'
  const [plain, web3] = [new Wallet('21'.repeat(32)), new Wallet('22'.repeat(32))]
  const kit = requireFrom('signer')('@solana/kit')
  const { address: solana } = await kit.createKeyPairSignerFromPrivateKeyBytes(new Uint8Array(32).fill(3))
  home.write('id.json', [...Buffer.alloc(32, 3), ...kit.getAddressEncoder().encode(solana)])
  home.write('web3.json', encryptKeystoreJsonSync(web3, 'old', { scrypt: { N: 1024 } }))

  expect(await key('import a', { input: `${plain.privateKey}\n` })).toContain(plain.address)
  expect(await key('import b --from mnemonic', { input: words })).toContain(Wallet.fromPhrase(words).address)
  expect(await key('import c --from web3 --file web3.json', { input: 'old\n' })).toContain(web3.address)
  expect(await key('import d --from solana --file id.json')).toContain(solana)
  const keyring = `--home ${join(repository, 'test/vectors')} --keyring-backend test --name supplier`
  expect(await key(`import e --from keyring ${keyring} --purpose relay`)).toMatch(/^e\trelay\tsecp256k1\tpokt1/)
  expect(await key('import f --purpose raw', { input: plain.privateKey })).toMatch(/already, as "a"/)
  expect(await key('generate a')).toMatch(/exists/)

  expect(await key('export a --out a.out', { input: 'travel\n' })).toMatch(/Wrote/)
  expect(readFileSync(join(home.path, 'a.out'), 'utf8')).not.toContain('21'.repeat(8))
  expect(statSync(join(home.path, 'a.out')).mode & 0o777).toBe(0o600)
  expect(await key('delete a')).toMatch(/add --yes/)
  expect(await key('delete a --yes')).toMatch(/Deleted/)
  expect(JSON.parse(await key('list --json')).map(({ id }) => id)).toEqual(['b', 'c', 'd', 'e'])

  const typed = (input) => ({ input, env: { RINGSUM_KEYSTORE_PASSWORD: undefined } })
  expect(await key('import moved --keystore other --from ringsum --file a.out', typed('travel\nfirst\n'))).toContain(
    plain.address,
  )
  expect(await key('change-password --keystore other', typed('first\nsecond\n'))).toMatch(/changed/)
  expect(await key('generate g --keystore other', typed('first\n'))).toMatch(/does not open/)
  home.write('password', 'second\r\n')
  expect(await key('generate g --keystore other --curve ed25519 --password-file password')).toMatch(
    /^g\twallet\ted25519/,
  )
})

test("a passphrase, a keyring and a validator's files are imported, and ethers opens an export", async () => {
  using home = signerHome()
  const key = (words, options) => home.run(`key ${words} --keystore keys`, options)
  const words = 'test test test test test test test test test test test junk'
  const { address, privateKey } = HDNodeWallet.fromPhrase(words, 'more words')
  expect(await key('import a --from mnemonic --passphrase', { input: `${words}\nmore words\n` })).toMatchObject({
    stdout: expect.stringContaining(address),
    stderr: '',
  })
  expect((await key('import b --from mnemonic', { input: words })).stderr).toMatch(/No passphrase was used/)
  const keyring = `--home ${join(repository, 'test/vectors')} --keyring-backend test --purpose relay`
  expect((await key(`import supplier --from keyring ${keyring}`)).stdout).toContain(vectors('keys').address)

  const { ed25519, secp256k1 } = vectors('privval-key-types').keys
  const rowOf = ({ pub_key }, curve) => `consensus\t${curve}\t${Buffer.from(pub_key.value, 'base64').toString('hex')}`
  home.write('node.json', ed25519.keyFile)
  home.write('softsign', secp256k1.keyFile.priv_key.value)
  expect((await key('import c --from validator --file node.json')).stdout).toContain(rowOf(ed25519.keyFile, 'ed25519'))
  expect((await key('import d --from validator --file softsign')).stderr).toMatch(/does not show its type/)
  expect((await key('import d --from validator --file softsign --curve secp256k1')).stdout).toContain(
    rowOf(secp256k1.keyFile, 'secp256k1'),
  )

  expect((await key('export c --format web3')).stderr).toMatch(/cannot hold a key on ed25519/)
  const { stdout } = await key('export a --format web3', { input: 'travel\n' })
  expect(JSON.parse(stdout)).toMatchObject({
    address: address.slice(2).toLowerCase(),
    crypto: { kdfparams: { n: 2 ** 18 } },
  })
  expect(Wallet.fromEncryptedJsonSync(stdout, 'travel').privateKey).toBe(privateKey)
})

test('a supplier whose key is on the signer is paid, for a gateway whose key is in the keystore', async () => {
  const network = await startDevnetNetwork({})
  await using _ = { [Symbol.asyncDispose]: () => network.close() }
  using home = signerHome()
  const { apiKey, caller } = JSON.parse((await home.run('api-key miner --key supplier --json')).stdout)
  home.configure({ callers: [caller] })
  home.write('password', 'test')
  const keystore = join(home.path, 'keys')
  for (const id of ['supplier', 'app'])
    await openKeystore(keystore).add(
      { id, purpose: 'relay', curve: 'secp256k1', secretKey: network.keys[id].secretKey },
      'test',
    )
  // With no keyring to fall back on.
  const local = ['--home', home.path, '--keystore', keystore, '--password-file', join(home.path, 'password')]

  await using signer = await home.start()
  const remote = [...relayMinerFlags(network), '--home', home.path, '--signer-url', signer.url]
  expect((await runCommand('relayminer', ['start', ...remote])).stderr).toMatch(/Send an API key/)
  await using miner = await startServer('relayminer', remote, { env: { RINGSUM_SIGNER_API_KEY: apiKey } })
  await using gateway = await startGateway(network, 'app', ...local)
  const session = await nextSession(network)
  await callThrough(`${gateway.url}/echo`, 20)
  expectPaid(await settle(network, session), 20)
  const log = readFileSync(join(home.path, 'data/audit.log'), 'utf8')
  expect(log.match(/"signed","operation":"relay.transaction"/g)).toHaveLength(2)

  await miner.stop()
  await using again = await startServer('relayminer', [...relayMinerFlags(network), ...local])
  await nextSession(network)
  await callThrough(`${gateway.url}/echo`, 1)
  expect(await again.stop()).toBe(0)
})
