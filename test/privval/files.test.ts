import { existsSync, readFileSync, renameSync, rmSync, statSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { consensusAddressOf, NEVER_SIGNED, parseValidatorKey } from 'ringsum/privval'
import {
  createSignStateFolder,
  generateFileValidator,
  loadFileValidator,
  readSignStateFile,
  saveFileValidator,
  upgradeFileValidator,
} from 'ringsum/privval/node'
import { describe, expect, test } from 'vitest'
import { vectors } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { block, chainId, filesIn, isVoteSignedBy, precommit, prevote, proposal } from '../support/privval.js'
import { scratchFolder } from '../support/processes.js'
import { signStateStoreContract } from './store-contract.js'

const jsonIn = (path) => JSON.parse(readFileSync(path, 'utf8'))

async function load(files) {
  const validator = await loadFileValidator({ chainId, ...files })
  return { ...validator, [Symbol.asyncDispose]: validator.close }
}

async function generated() {
  const folder = scratchFolder()
  const files = filesIn(folder.path)
  return { ...folder, ...files, ...(await generateFileValidator(files)) }
}

describe('the folder of sign states', () => {
  signStateStoreContract(() => {
    const folder = scratchFolder()
    return { ...folder, ...createSignStateFolder(join(folder.path, 'new', 'votes')) }
  })
})

test('a new validator signs, and remembers it when it is loaded again', async () => {
  using files = await generated()
  expect(jsonIn(files.stateFile)).toEqual({ height: '0', round: 0, step: 0 })
  {
    await using validator = await load(files)
    for (const vote of [prevote(1), precommit(1)])
      expect(isVoteSignedBy(files.publicKey, vote, await validator.signVote(vote))).toBe(true)
  }
  await using validator = await load(files)
  await expect(validator.signVote(precommit(1, { blockId: block('b') }))).rejects.toThrow(coded('privval/double-sign'))
  await expect(generateFileValidator(files)).rejects.toThrow(coded('key/exists'))
  expect([files.keyFile, files.stateFile].map((path) => statSync(path).mode & 0o777)).toEqual([0o600, 0o600])
})

test.each(Object.entries(vectors('privval-cometbft').validators))(
  "a saved %s key is CometBFT's file, and saving never lowers the state",
  async (_, { keyFile, stateFile }) => {
    using folder = scratchFolder()
    const files = filesIn(folder.path)
    writeFileSync(files.stateFile, JSON.stringify(stateFile))
    await saveFileValidator({ ...files, secret: parseValidatorKey(JSON.stringify(keyFile)), state: NEVER_SIGNED })
    expect([jsonIn(files.keyFile), jsonIn(files.stateFile)]).toEqual([keyFile, stateFile])
  },
)

test("Tendermint's old single file is split in two, with its last vote", async () => {
  using folder = scratchFolder()
  const { oldFile: old } = vectors('privval-tendermint')
  const files = { ...filesIn(folder.path), oldFile: join(folder.path, 'priv_validator.json') }
  writeFileSync(files.oldFile, JSON.stringify(old))
  expect(consensusAddressOf(await upgradeFileValidator(files))).toBe(old.address)
  expect(jsonIn(files.keyFile)).toEqual({ address: old.address, pub_key: old.pub_key, priv_key: old.priv_key })
  const { last_height: height, last_signature: signature, last_signbytes: signbytes } = old
  expect(jsonIn(files.stateFile)).toEqual({ height, round: 2, step: 3, signature, signbytes })
  expect([existsSync(files.oldFile), jsonIn(`${files.oldFile}.bak`)]).toEqual([false, old])
  await expect(upgradeFileValidator({ ...files, oldFile: files.keyFile })).rejects.toThrow(coded('sign-state/damaged'))
})

test.each([
  ['tmkms', { height: '1', round: '0', step: 1, block_id: null }, { height: '2', round: '0', step: 2, block_id: {} }],
  ['Tendermint 0.31', { height: '1', round: '0', step: 1 }, { height: '2', round: '0', step: 3 }],
])('a state file of %s stays in its format', async (_, before, after) => {
  using files = await generated()
  writeFileSync(files.stateFile, JSON.stringify(before))
  await using validator = await load(files)
  for (const vote of [prevote(2, { blockId: undefined }), precommit(2)]) await validator.signVote(vote)
  expect(jsonIn(files.stateFile)).toMatchObject(after)
})

test("a record in tmkms's format fits one sector, and so is written in place, whatever the chain's id", async () => {
  using files = await generated()
  writeFileSync(files.stateFile, JSON.stringify({ height: '0', round: '0', step: 0, block_id: null }))
  const longest = { ...files, chainId: 'c'.repeat(50) }
  const late = { round: 12, timestamp: { seconds: 1_800_000_000n, nanos: 999_999_999 } }
  const inodes = new Set()
  {
    await using validator = await load(longest)
    for (const height of [999_999_998, 999_999_999]) {
      await validator.signProposal(proposal(height, late))
      inodes.add(statSync(files.stateFile).ino)
      expect(statSync(files.stateFile).size).toBe(512)
    }
  }
  expect(inodes.size).toBe(1)
  await using validator = await load(longest)
  expect((await validator.signProposal(proposal(999_999_999, { round: 12 }))).timestamp).toEqual(late.timestamp)
})

test('field failure 8: an empty or missing state is an error with advice, and is left as it is', async () => {
  using files = await generated()
  writeFileSync(files.stateFile, '')
  await expect(load(files)).rejects.toThrow(coded('sign-state/damaged', /state.json is damaged: it is empty.* import/))
  expect(readFileSync(files.stateFile, 'utf8')).toBe('')
  rmSync(files.stateFile)
  await expect(load(files)).rejects.toThrow(coded('sign-state/missing', /could double-sign.* import/))
  expect(existsSync(files.stateFile)).toBe(false)
})

test('a state file has one user at a time, by any of its names', async () => {
  using files = await generated()
  const alias = join(files.path, 'alias.json')
  symlinkSync(files.stateFile, alias)
  {
    await using first = await load({ ...files, stateFile: alias })
    await first.signVote(prevote(1))
    await expect(load(files)).rejects.toThrow(coded('sign-state/locked'))
  }
  await using second = await load(files)
  await expect(second.signVote(prevote(0))).rejects.toThrow(coded('privval/height-regression'))
})

test.each([
  ['removes', (path) => rmSync(path)],
  ['empties', (path) => writeFileSync(path, '')],
  ['copies a higher record over', (path) => writeFileSync(path, readFileSync(path, 'utf8').replace('"1"', '"9"'))],
  ['replaces', (path) => writeFileSync(`${path}.x`, readFileSync(path)) ?? renameSync(`${path}.x`, path)],
])('signing stops when another program %s the state file', async (_, meddle) => {
  using files = await generated()
  await using validator = await load(files)
  await validator.signVote(prevote(1))
  expect((await readSignStateFile(files.stateFile)).state.height).toBe(1n)
  meddle(files.stateFile)
  const contents = () => existsSync(files.stateFile) && readFileSync(files.stateFile, 'utf8')
  const left = contents()
  for (const height of [2, 1])
    await expect(validator.signVote(prevote(height))).rejects.toThrow(coded('sign-state/changed'))
  expect(contents()).toBe(left)
})

test('a node that went on signing from the file before our first vote is noticed, though its inode is the same', async () => {
  using files = await generated()
  await using validator = await load(files)
  writeFileSync(files.stateFile, readFileSync(files.stateFile, 'utf8').replace('"height":"0"', '"height":"9"'))
  utimesSync(files.stateFile, new Date(), new Date(Date.now() + 1000))
  await expect(validator.signVote(prevote(1))).rejects.toThrow(coded('sign-state/changed'))
})
