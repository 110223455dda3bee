import { copyFileSync, rmSync } from 'node:fs'
import { verifyMessage, Wallet } from 'ethers'
import { openKeystore } from 'ringsum/keys/node'
import { loadSignerConfig, startSigner } from 'ringsum/kms/server'
import { parseValidatorKey } from 'ringsum/privval'
import { expect, test } from 'vitest'
import { hex, seeded, vectors } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { jsonRpcAt } from '../support/kms.js'
import { chainId, fakeNode, prevote } from '../support/privval.js'
import { signerHome, tmkmsState } from '../support/validator.js'

test('a reload takes up new keys, all or none, while an encrypted consensus key goes on voting', async () => {
  await using node = await fakeNode()
  const chains = [{ chain_id: chainId, key: 'votes', nodes: node.address, state_file: 'state' }]
  const settings = { version: 1, listen: { port: 0 }, keystore: { path: 'keys' }, cosmos: { chains } }
  using home = signerHome({ 'signer.yaml': JSON.stringify(settings), state: tmkmsState(1) })
  const keystore = openKeystore(home.pathOf('keys'))
  const secret = parseValidatorKey(JSON.stringify(vectors('privval-key-types').keys.bls12_381.keyFile))
  await keystore.add({ id: 'votes', purpose: 'consensus', ...secret }, 'test')
  const load = async () => (await loadSignerConfig(home.pathOf('signer.yaml'))).config
  await using server = await startSigner(await load(), { password: 'test' })
  expect((await node.signVote(prevote(2))).signature).toHaveLength(96)

  const walletKey = (id) => ({ id, purpose: 'wallet', curve: 'secp256k1', secretKey: seeded('hot') })
  await keystore.add(walletKey('hot'), 'test')
  await openKeystore(home.pathOf('other')).add(walletKey('twin'), 'test')
  copyFileSync(home.pathOf('other/twin.json'), home.pathOf('keys/twin.json'))
  await expect(server.reload(await load())).rejects.toThrow(coded('kms/key-exists'))
  expect(server.keyIds).toEqual(['votes'])

  rmSync(home.pathOf('keys/twin.json'))
  expect(await server.reload(await load())).toEqual({ needsRestart: [] })
  expect(server.keyIds).toEqual(['votes', 'hot'])
  const { address } = new Wallet(hex(seeded('hot')))
  expect(verifyMessage('hi', (await jsonRpcAt(server.url)('personal_sign', ['0x6869', address])).result)).toBe(address)
  await node.signVote(prevote(3))
})
