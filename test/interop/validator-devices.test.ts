import { execFileSync } from 'node:child_process'
import { keccak256, recoverAddress } from 'ethers'
import { consensusAddressOf, voteSignBytes } from 'ringsum/privval'
import { expect, test } from 'vitest'
import { hex, seeded } from '../support/bytes.js'
import { fakeNode, isVoteSignedBy, precommit } from '../support/privval.js'
import { startCommand } from '../support/processes.js'
import { signerHome } from '../support/signer-home.js'
import { createSoftHsm, startMinistack, withOptionalPackages } from '../support/signer-peers.js'

test("cosmos/kms's file votes with keys on SoftHSM and on AWS KMS", async () => {
  using home = signerHome()
  await using aws = await startMinistack(home.path)
  await using eth = await fakeNode({ chain: 'eth' })
  await using cloud = await fakeNode({ chain: 'cloud' })
  const hsm = createSoftHsm(home)
  const { module, pin_env, label } = hsm.createKey('secp256k1')
  const slots = execFileSync('softhsm2-util', ['--show-slots'], { env: { ...process.env, ...hsm.env } })
  const slot = Number(/^Slot (\d+)/m.exec(slots)[1])
  const { provider: _, ...onAws } = await aws.createKey('ECC_NIST_EDWARDS25519')
  home.write('identity', Buffer.from(seeded('identity')).toString('base64'))
  for (const { chainId } of [eth, cloud]) home.write(`state/${chainId}.json`, { height: '0', round: 0, step: 0 })
  home.write('kms.yaml', {
    chains: [eth, cloud].map(({ chainId }) => ({ id: chainId })),
    validators: [eth, cloud].map(({ chainId, address }) => ({
      chain_id: chainId,
      addr: address,
      identity_key: 'identity',
    })),
    keys: [
      { chain_ids: ['eth'], backend: 'pkcs11', algorithm: 'secp256k1eth', module, slot, key_label: label, pin_env },
      { chain_ids: ['cloud'], backend: 'awskms', ...onAws },
    ],
  })
  const env = { ...withOptionalPackages(), ...hsm.env }
  await using signer = startCommand('signer', ['start', '--config', 'kms.yaml'], { cwd: home.path, env })
  await signer.printed(/"msg":"ready"/)

  const { signature } = await eth.signVote(precommit(1))
  const signedBy = recoverAddress(keccak256(voteSignBytes(precommit(1), eth)), `0x${hex(signature)}`)
  expect(signedBy.slice(2).toUpperCase()).toBe(consensusAddressOf(await eth.getPublicKey()))
  const { publicKey } = await cloud.getPublicKey()
  expect(isVoteSignedBy(publicKey, precommit(1), await cloud.signVote(precommit(1)), cloud)).toBe(true)
  await expect(cloud.signVote(precommit(2, { extension: new Uint8Array(4096) }))).rejects.toThrow(/at most 4096 bytes/)
})
