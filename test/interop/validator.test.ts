import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { generateFileValidator, readSignStateFile } from 'ringsum/privval/node'
import { expect, test } from 'vitest'
import { seeded } from '../support/bytes.js'
import { chainId, filesIn } from '../support/privval.js'
import { freePorts, runProcess, scratchFolder, startCommand } from '../support/processes.js'
import { consensusNode, privvalPeer } from './consensus-node.js'

async function startValidator({ address, keyFile, stateFile }) {
  const flags = ['--chain-id', chainId, '--node', address, '--key', keyFile, '--state', stateFile]
  const signer = startCommand('signer', ['validator', ...flags])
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
