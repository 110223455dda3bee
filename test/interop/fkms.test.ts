import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { stringify } from 'smol-toml'
import { keccak256, recoverAddress, toHex } from 'viem'
import { expect, test } from 'vitest'
import { hex } from '../support/bytes.js'
import { askerOf, FORMS, group, packetFor, preimageOf } from '../support/feeds.js'
import { requireFrom } from '../support/peers.js'
import { freePorts, runProcess, scratchFolder, startServer } from '../support/processes.js'
import { startMinistack, tool, withOptionalPackages } from '../support/signer-peers.js'

test('a key in AWS KMS signs prices, for grpcurl by reflection', async () => {
  using folder = scratchFolder()
  await using aws = await startMinistack(folder.path)
  const [port, path, device] = [
    await freePorts(),
    join(folder.path, 'config.toml'),
    await aws.createKey('ECC_SECG_P256K1'),
  ]
  const local_signer_configs = ['evm', 'xrpl'].map((chain_type) => ({ type: 'device', device, chain_type }))
  const tss = { enable_verify: true, groups: [{ public_key: hex(group.publicKey) }] }
  writeFileSync(path, stringify({ server: { port }, signer_config: { local_signer_configs }, tss }))
  await using _ = await startServer('signer', ['--path', path], { env: withOptionalPackages() })
  async function grpcurl(method, request = {}) {
    const args = ['-plaintext', '-d', JSON.stringify(request), `127.0.0.1:${port}`, `fkms.v1.FkmsService/${method}`]
    const { stdout, stderr } = await runProcess(tool('grpcurl'), args)
    expect(stderr).toBe('')
    return JSON.parse(stdout)
  }

  const [[address], [account]] = (await grpcurl('GetSignerAddresses')).signers.map(({ addresses }) => addresses)
  const { verifySignature } = requireFrom('feeds')('xrpl')
  // Half of the device's signatures have a high s, which XRPL refuses.
  for (let nonce = 1n; nonce <= 8n; nonce++) {
    const preimage = preimageOf({ ...FORMS.evm.payload, nonce }, packetFor('evm'))
    const { signature } = await grpcurl('SignEvm', { address, message: Buffer.from(preimage).toString('base64') })
    const signer = await recoverAddress({
      hash: keccak256(preimage),
      signature: toHex(Buffer.from(signature, 'base64')),
    })
    expect(signer.toLowerCase()).toBe(address)
    const { reply } = await askerOf(`http://127.0.0.1:${port}`)('xrpl', { account, sequence: nonce })
    expect(verifySignature(hex(reply))).toBe(true)
  }
})
