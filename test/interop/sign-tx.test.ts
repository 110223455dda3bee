import { execFileSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { queryAccount } from '../../src/cosmos/query.js'
import { bytes, hex } from '../support/bytes.js'
import { coin, msgSend, post, signTxRequest } from '../support/consensus.js'
import { peer } from '../support/peers.js'
import { repository, runProcess, until } from '../support/processes.js'
import { signerHome } from '../support/validator.js'
import { startRealNetwork } from './real-network.js'

test('pocketd broadcasts the JSON that SignTx gives, and the real chain runs it', async () => {
  const network = await startRealNetwork()
  await using _ = { [Symbol.asyncDispose]: network.close }
  const {
    chain,
    keys: { spare, app },
  } = network
  using home = signerHome({
    'saga.yaml': 'listen_grpc: 127.0.0.1:0\nwork_dir: .\ndescriptor_sets: [pocket.binpb]\n',
    'tx_keys/wallet.key': hex(spare.secretKey),
    'pocket.binpb': execFileSync('npx', ['buf', 'build', '--path', 'proto/pocket', '-o', '-'], { cwd: repository }),
  })
  await using signer = await home.start('saga.yaml')

  const { keys } = (await post(`${signer.url}/v1/get-sign-tx-keys`, { entries: [{ key_id: 'wallet' }] })).json
  const account = await queryAccount(chain.transport, spare.address)
  const before = await chain.balance(app.address)
  const request = signTxRequest({
    chain_id: network.chainId,
    account_number: Number(account.accountNumber),
    public_key: keys[0].public_key,
    messages: [
      msgSend(spare.address, app.address, 1234),
      { '@type': '/pocket.gateway.MsgStakeGateway', address: spare.address, stake: coin(1_000_000) },
    ],
  })
  const { tx, tx_hash } = (await post(`${signer.url}/v1/sign-tx`, request)).json
  home.write('tx.json', JSON.stringify(tx))
  const flags = ['--home', network.home, '--node', network.rpcUrl, '--chain-id', network.chainId, '--output', 'json']
  const { stdout, stderr } = await runProcess(peer('pocket'), ['tx', 'broadcast', home.pathOf('tx.json'), ...flags], {
    env: { HOME: network.home },
  })

  expect(JSON.parse(stdout || JSON.stringify(stderr))).toMatchObject({ code: 0, txhash: tx_hash.toUpperCase() })
  expect(await until('a block with it', () => chain.rpc.findTx(bytes(tx_hash)))).toMatchObject({ code: 0 })
  await expect.poll(() => chain.balance(app.address)).toBe(before + 1234n)
})
