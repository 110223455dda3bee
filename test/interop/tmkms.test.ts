import { readFileSync } from 'node:fs'
import { generateFileValidator, readSignStateFile } from 'ringsum/privval/node'
import { describe, expect, test } from 'vitest'
import { seeded, utf8 } from '../support/bytes.js'
import { block, fakeNode, filesIn, precommit, prevote, proposal, timeAt } from '../support/privval.js'
import { runCommand, scratchFolder, startServer, until } from '../support/processes.js'
import { consensusNode } from './consensus-node.js'
import { tmkmsHome } from './other-signers.js'

const startOurs = ({ config }) => startServer('signer', ['--config', config])

/** tmkms takes no vote without a validator's address. */
const from = { validatorAddress: new Uint8Array(20).fill(1), validatorIndex: 0 }
const vote = (kind, height, changes) => (node) => node.signVote(kind(height, { ...from, ...changes }))
const propose = (height, changes) => (node) => node.signProposal(proposal(height, changes))

const outcomeOf = (asking) => asking.catch(({ code }) => (code === 'privval/refused' ? 'refused' : 'hung up'))

const connected = (node) => until('a signer', async () => (await outcomeOf(node.getPublicKey())).publicKey)

/** What a signer makes of each request in turn. */
async function answersOf(start, keyFile, requests, settings = {}) {
  await using node = await fakeNode()
  using home = await tmkmsHome({ address: node.address, keyFile }, settings)
  // Only tmkms makes a missing state file.
  if (start) await (await home.start()).stop('SIGKILL')
  await using _ = await (start ? start(home) : home.start())
  const answers = {}
  for (const [name, ask] of Object.entries(requests)) {
    await connected(node)
    answers[name] = await outcomeOf(ask(node))
  }
  return answers
}

describe.concurrent.for(['ed25519', 'secp256k1'])('with a key on %s', (curve) => {
  test('a node makes blocks through tmkms, through us on its files, and through tmkms again', async ({ expect }) => {
    await using node = await consensusNode('cometbft-0.38', { secret: { curve, secretKey: seeded('v') }, isIdle: true })
    using home = await tmkmsHome(node)
    const unchanged = () => [home.config, home.softsignFile].map((path) => readFileSync(path, 'utf8'))
    const before = unchanged()

    async function signsBlocks(signer, text) {
      const { height, signers } = await node.commits(text)
      expect(signers).toEqual([node.validatorAddress])
      expect(await readSignStateFile(home.stateFile)).toMatchObject({
        format: 'tmkms',
        state: { height, round: 0, step: 3 },
      })
      expect(signer.output()).not.toMatch(/double sign|regression|refused"/)
    }
    {
      await using tmkms = await home.start()
      await node.start()
      await signsBlocks(tmkms, 'a')
      expect(await runCommand('signer', ['config', 'validate', '--config', home.config])).toMatchObject({ code: 0 })
    }
    {
      await using ours = await startOurs(home)
      await signsBlocks(ours, 'b')
    }
    await using tmkms = await home.start()
    await signsBlocks(tmkms, 'c')
    expect(node.output()).not.toMatch(/conflicting/i)
    expect(unchanged()).toEqual(before)
  })

  test('the same requests get the same answers, but for the differences that the manual lists', async ({ expect }) => {
    using folder = scratchFolder()
    const files = filesIn(folder.path)
    await generateFileValidator({ ...files, curve })
    const same = {
      'the key': (node) => node.getPublicKey(),
      'a proposal': propose(1),
      'a prevote': vote(prevote, 1),
      'the prevote again': vote(prevote, 1),
      'a prevote for another block': vote(prevote, 1, { blockId: block('b') }),
      'a prevote for nil as well': vote(prevote, 1, { blockId: undefined }),
      'a precommit for nil': vote(precommit, 1, { blockId: undefined }),
      'a later round': propose(1, { round: 3, polRound: 1 }),
      'another proposal': propose(1, { round: 3, polRound: 1, blockId: block('b') }),
      'a precommit': (node) => node.signVote(precommit(2, from)).then(({ signature }) => signature),
      "Celestia's raw bytes": (node) => node.signRawBytes({ bytes: utf8('parts'), uniqueId: 'commitment' }),
    }
    const differing = {
      'an earlier height': vote(prevote, 1),
      'a height above the maximum': vote(prevote, 11),
      'raw bytes with no prefix': (node) => node.signRawBytes({ bytes: utf8('parts') }),
      'an extension': vote(precommit, 3, { extension: utf8('price') }),
      'the same at another time': vote(precommit, 3, { timestamp: timeAt(2000) }),
      'one more proposal': propose(4),
      'a prevote against our own proposal': vote(prevote, 4, { blockId: block('b') }),
    }
    const settings = { chain: 'sign_extensions = true', validator: 'max_height = "10"\n' }
    const [theirs, ours] = await Promise.all(
      [undefined, startOurs].map((start) => answersOf(start, files.keyFile, { ...same, ...differing }, settings)),
    )

    for (const name of Object.keys(same)) expect(ours[name], name).toEqual(theirs[name])
    expect(Object.keys(same).filter((name) => typeof theirs[name] === 'string')).toEqual([
      'a prevote for another block',
      'a prevote for nil as well',
      'another proposal',
    ])
    for (const name of ['an earlier height', 'a height above the maximum', 'raw bytes with no prefix'])
      expect([theirs[name], ours[name]], name).toEqual(['hung up', 'refused'])
    expect(ours['an extension']).toEqual({ ...theirs['an extension'], extensionSignature: expect.any(Uint8Array) })
    expect(theirs['an extension']).not.toHaveProperty('extensionSignature')
    expect([theirs, ours].map((one) => one['the same at another time'].timestamp)).toEqual([timeAt(2000), timeAt(1000)])
    expect(theirs['a prevote against our own proposal']).toBe('refused')
    expect(ours['a prevote against our own proposal']).toHaveProperty('signature')
  })
})

test('each refuses what conflicts with the last vote of the other', async () => {
  await using node = await fakeNode()
  using folder = scratchFolder()
  const files = filesIn(folder.path)
  await generateFileValidator(files)
  using home = await tmkmsHome({ ...files, address: node.address })
  for (const [i, start] of [home.start, startOurs, home.start].entries()) {
    await using _ = await start(home)
    await connected(node)
    for (const blockId of i > 0 ? [block('b'), undefined] : [])
      expect(await outcomeOf(vote(prevote, i, { blockId })(node))).toBe('refused')
    expect(await vote(prevote, i + 1)(node)).toHaveProperty('signature')
  }
})
