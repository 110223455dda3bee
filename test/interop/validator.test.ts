import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { generateFileValidator, readSignStateFile } from 'ringsum/privval/node'
import { expect, test } from 'vitest'
import { seeded } from '../support/bytes.js'
import { block, chainId, fakeNode, filesIn, precommit } from '../support/privval.js'
import { freePorts, runCommand, runProcess, scratchFolder, startCommand, startServer } from '../support/processes.js'
import { consensusNode, privvalPeer } from './consensus-node.js'
import { horcruxHome } from './other-signers.js'

async function startValidator({ address, keyFile, stateFile }, ...more) {
  const flags = ['--chain-id', chainId, '--node', address, '--key', keyFile, '--state', stateFile]
  const signer = startCommand('signer', ['validator', ...flags, ...more])
  await signer.printed(/"msg":"ready"/)
  return signer
}

const withExtensions = (section) => (genesis) => {
  genesis.consensus_params[section].vote_extensions_enable_height = '1'
}
const secp256k1 = { curve: 'secp256k1', secretKey: seeded('validator') }

test.each([
  ['cometbft-0.38', 'with extensions (field failure 2)', { editGenesis: withExtensions('abci') }],
  ['cometbft-0.38', 'with extensions, over a Unix socket', { editGenesis: withExtensions('abci'), transport: 'unix' }],
  ['cometbft-0.38', 'with a secp256k1 key', { editGenesis: withExtensions('abci'), secret: secp256k1 }],
  ['cometbft-0.37', 'as it comes', {}],
  ['cometbft-1.0', 'with extensions (field failure 4)', { editGenesis: withExtensions('feature') }],
  ['cometbft-0.40', 'over tcp://', {}],
  ['ostracon', 'with VRF proofs', {}],
])('%s makes blocks through the signer, %s', async (name, _, options) => {
  await using node = await consensusNode(name, options)
  await using signer = await startValidator(node)
  await node.start()
  expect(await node.makesBlocks(5)).toEqual([node.validatorAddress])
  expect(signer.output()).not.toMatch(/refused"/)
})

test('a node hands its files to the signer, outlasts its kill, restarts (field failure 11), and takes them back', async () => {
  await using node = await consensusNode('cometbft-0.38', { editGenesis: withExtensions('abci') })
  const heightSigned = async () => (await readSignStateFile(node.stateFile)).state.height
  await node.start({ alone: true })
  await node.makesBlocks(2)
  await node.stop()
  writeFileSync(node.stateFile, readFileSync(join(node.home, 'data/priv_validator_state.json')))
  const handedOver = await heightSigned()

  await using first = await startValidator(node)
  await node.start()
  await node.makesBlocks(2)
  await first.stop('SIGKILL')
  await using second = await startValidator(node)
  await node.makesBlocks(2)
  await node.stop()
  await node.start()
  await node.makesBlocks(2)
  await node.stop()
  expect(await second.stop()).toBe(0)
  expect(await heightSigned()).toBeGreaterThanOrEqual(handedOver + 6n)

  await node.start({ alone: true })
  expect(await node.makesBlocks(2)).toEqual([node.validatorAddress])
})

test("CometBFT's client finds the command's guard as FilePV's", async () => {
  using folder = scratchFolder()
  const files = filesIn(folder.path)
  await generateFileValidator(files)
  const address = `tcp://127.0.0.1:${await freePorts()}`
  await using _ = await startValidator({ ...files, address })
  const { stdout, stderr } = await runProcess(privvalPeer('cometbft-0.38'), [
    'drive',
    '-laddr',
    address,
    '-n',
    '90',
    '-warmup',
    '0',
    '-guard',
  ])
  expect(stderr).toBe('')
  expect(JSON.parse(stdout)).toMatchObject({ guard: 'ok', all: { n: 90 } })
})

test("a node makes blocks through Horcrux's single signer, and then through us on its files", async () => {
  await using node = await consensusNode('cometbft-0.38', { isIdle: true })
  using horcrux = await horcruxHome(node)
  {
    await using _ = await horcrux.start()
    await node.start()
    expect((await node.commits('a')).signers).toEqual([node.validatorAddress])
  }
  const { state, format } = await readSignStateFile(horcrux.stateFile)
  expect(format).toBe('horcrux-single')
  {
    await using other = await fakeNode()
    await using _ = await startValidator({ ...horcrux, address: other.address })
    await expect(other.signVote(precommit(state.height, { blockId: block('b') }))).rejects.toThrow(/double-sign/)
  }
  await using signer = await startValidator({ ...horcrux, address: node.address })
  expect(await node.commits('b')).toEqual({ height: state.height + 2n, signers: [node.validatorAddress] })
  expect(signer.output() + node.output()).not.toMatch(/refused"|conflicting/)
})

async function newIdentity(folder) {
  const file = join(folder.path, 'identity.json')
  return { file, id: JSON.parse((await runCommand('signer', ['identity', file, '--json'])).stdout).noise }
}

test.each(['ed25519', 'secp256k1', 'secp256k1eth', 'bls12_381', 'ml_dsa_65'])(
  'CometBFT 0.40 makes blocks over noise://, with extensions and a key on %s',
  async (keyType) => {
    using folder = scratchFolder()
    const { file, id: signerId } = await newIdentity(folder)
    await using node = await consensusNode('cometbft-0.40', { keyType, signerId, editGenesis: withExtensions('abci') })
    await using signer = await startValidator(node, '--identity', file)
    await node.start()
    expect(await node.makesBlocks(3)).toEqual([node.validatorAddress])
    expect(signer.output()).toContain(`"address":"${node.validatorAddress}"`)
    expect(signer.output()).not.toMatch(/refused"/)
  },
)

test("over noise:// each side turns a stranger away, and cosmos/kms's file then serves the node", async () => {
  using folder = scratchFolder()
  using elsewhere = scratchFolder()
  const [known, stranger] = await Promise.all([folder, elsewhere].map(newIdentity))
  await using node = await consensusNode('cometbft-0.40', { keyType: 'ml_dsa_65', signerId: known.id })
  for (const [address, identity, complaint] of [
    [node.address.replace(/\w+@/, `${stranger.id}@`), known, /The node's id is not/],
    [node.address, stranger, new RegExp(`(closed the connection|ECONNRESET).*"our_id":"${stranger.id}"`)],
  ]) {
    await using signer = await startValidator({ ...node, address }, '--identity', identity.file)
    await node.start()
    await signer.printed(complaint)
    await node.stop()
    expect(signer.output()).not.toContain('connected to the node')
  }

  const config = {
    chains: [{ id: chainId, state_file: node.stateFile }],
    validators: [{ chain_id: chainId, addr: node.address, identity_key: 'identity.json' }],
    keys: [{ chain_ids: [chainId], backend: 'file', algorithm: 'mldsa65', key_file: node.keyFile }],
  }
  writeFileSync(join(folder.path, 'kms.yaml'), JSON.stringify(config))
  await using _ = await startServer('signer', ['--config', join(folder.path, 'kms.yaml')])
  await node.start()
  expect(await node.makesBlocks(2)).toEqual([node.validatorAddress])
})
