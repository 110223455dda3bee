import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { consensusAddressOf, extensionSignBytes, proposalSignBytes } from 'ringsum/privval'
import { describe, expect, test } from 'vitest'
import { utf8 } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import {
  block,
  chainId,
  dial,
  fakeNode,
  filesIn,
  isSignedBy,
  isVoteSignedBy,
  precommit,
  prevote,
  proposal,
  testKey,
  timeAt,
  validatorWith,
} from '../support/privval.js'
import { freePorts, runProcess, scratchFolder, startProcess } from '../support/processes.js'
import { privvalPeer } from './consensus-node.js'

const addressIn = async (folder, transport) =>
  transport === 'unix' ? `unix://${join(folder.path, 's')}` : `tcp://127.0.0.1:${await freePorts()}`

describe.each(['tcp', 'unix'])('over %s', (transport) => {
  test("Tendermint 0.31.12's client verifies our signatures", async () => {
    using folder = scratchFolder()
    const address = await addressIn(folder, transport)
    await using _ = dial(address, { protocol: 'amino', validator: validatorWith({ protocol: 'amino' }) })
    const { stdout, stderr } = await runProcess(privvalPeer('tendermint-0.31'), ['drive', address, chainId])
    expect(stderr).toBe('')
    expect(JSON.parse(stdout)).toEqual({ address: consensusAddressOf(testKey.key), verified: 20 })
  })

  test("field failure 3: CometBFT's client, which reads 10 KiB, gets an extension of 1 MiB signed", async () => {
    using folder = scratchFolder()
    const address = await addressIn(folder, transport)
    await using _ = dial(address)
    const flags = ['-laddr', address, '-n', '6', '-warmup', '0', '-ext-bytes', `${2 ** 20}`, '-guard']
    const { stdout, stderr } = await runProcess(privvalPeer('cometbft-0.38'), ['drive', ...flags])
    expect(stderr).toBe('')
    expect(JSON.parse(stdout)).toMatchObject({ guard: 'ok', precommit: { n: 2 } })
  })
})

test.each([
  ['cometbft-0.38', 'tcp', 'protobuf'],
  ['cometbft-0.38', 'unix', 'protobuf'],
  ['tendermint-0.31', 'tcp', 'amino'],
])("the Go signer of %s serves our node's side over %s", async (name, transport, protocol) => {
  using folder = scratchFolder()
  const { keyFile, stateFile } = filesIn(folder.path)
  await using node = await fakeNode({ address: await addressIn(folder, transport), protocol, retries: 5 })
  const flags =
    protocol === 'amino'
      ? [node.address, chainId, folder.path]
      : ['-addr', node.address, '-key', keyFile, '-state', stateFile]
  await using _ = startProcess(privvalPeer(name), ['signer', ...flags])

  const key = await node.getPublicKey()
  expect(consensusAddressOf(key)).toBe(JSON.parse(readFileSync(keyFile, 'utf8')).address)
  const options = { chainId, protocol }
  const { signature } = await node.signProposal(proposal(1))
  expect(isSignedBy(key.publicKey, proposalSignBytes(proposal(1), options), signature)).toBe(true)
  const nil = prevote(1, { blockId: undefined })
  expect(isVoteSignedBy(key.publicKey, nil, await node.signVote(nil), options)).toBe(true)

  const vote = precommit(1, protocol === 'amino' ? {} : { extension: utf8('price'.repeat(500)) })
  const signed = await node.signVote(vote)
  expect(isVoteSignedBy(key.publicKey, vote, signed, options)).toBe(true)
  if (vote.extension)
    expect(isSignedBy(key.publicKey, extensionSignBytes(vote, options), signed.extensionSignature)).toBe(true)
  expect(await node.signVote({ ...vote, timestamp: timeAt(2000) })).toEqual(signed)
  await expect(node.signVote({ ...vote, blockId: block('b') })).rejects.toThrow(coded('privval/refused', /conflicting/))
  await node.ping()
})
