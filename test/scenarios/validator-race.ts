import { setTimeout as sleep } from 'node:timers/promises'
import { generateFileValidator } from 'ringsum/privval/node'
import { expect, test } from 'vitest'
import { hex, seeded } from '../support/bytes.js'
import {
  block,
  chainId,
  fakeNode,
  filesIn,
  isVoteSignedBy,
  precommit,
  prevote,
  proposal,
  timeAt,
} from '../support/privval.js'
import { scratchFolder, startCommand } from '../support/processes.js'

/**
 * Two nodes want different things at every position, and ask again when the link is lost, as real ones do. The signer is
 * killed in the middle of their requests.
 */
export function validatorRace({ heights, kills }) {
  test(`field failures 1 and 7: two nodes race over ${heights} heights, with ${kills} kills of the signer`, {
    timeout: 1_200_000,
  }, async () => {
    using folder = scratchFolder()
    const files = filesIn(folder.path)
    const { publicKey } = await generateFileValidator(files)
    await using one = await fakeNode({ retries: 5 })
    await using two = await fakeNode({ retries: 5 })
    const flags = ['--chain-id', chainId, '--key', files.keyFile, '--state', files.stateFile]
    const start = () => startCommand('signer', ['validator', ...flags, '--node', one.address, '--node', two.address])
    let signer = start()
    await using _ = { [Symbol.asyncDispose]: () => signer.stop('SIGKILL') }

    /** What was signed at each position: its block and its signature. */
    const signed = new Map()
    const committed = new Set()
    let refusals = 0
    let interrupted = 0
    let underWay = 0

    async function ask(node, ballot) {
      underWay++
      const answer = await (ballot.type ? node.signVote(ballot) : node.signProposal(ballot))
        .catch((error) => {
          if (!/double-sign|regression/.test(error.message)) throw error
          refusals++
        })
        .finally(() => underWay--)
      if (!answer) return
      if (ballot.type) expect(isVoteSignedBy(publicKey, ballot, answer)).toBe(true)
      if (ballot.type === 'precommit') committed.add(ballot.height)
      const position = `${ballot.height} ${ballot.type ?? 'proposal'}`
      signed.set(
        position,
        (signed.get(position) ?? new Set()).add(
          `${ballot.blockId ? hex(ballot.blockId.hash) : 'nil'} ${hex(answer.signature)}`,
        ),
      )
    }

    async function vote(node, side, height) {
      const own = {
        timestamp: timeAt(height * 10 + side),
        blockId: side === 1 && height % 2 ? undefined : block(`${side}`),
      }
      for (const ballot of [proposal, prevote, precommit]) await ask(node, ballot(height, own))
    }

    async function kill(height) {
      await sleep(seeded('delay', height)[0] % 3)
      if (underWay > 0) interrupted++
      expect(await signer.stop('SIGKILL')).toBe(null)
      signer = start()
    }

    const killEvery = Math.floor(heights / kills)
    for (let height = 1; height <= heights; height++) {
      const nodes = seeded('order', height)[0] % 2 ? [one, two] : [two, one]
      const isKilled = height % killEvery === 0
      await Promise.all(nodes.map((node) => node.getPublicKey()))
      const voting = Promise.all(nodes.map((node, side) => vote(node, side, height)))
      // Every fifth kill waits for the height's last reply, which the next process is then sure to be asked to contradict.
      if (height % (5 * killEvery) === 0) await voting
      await Promise.all([voting, isKilled && kill(height)])
      // A signer that had forgotten anything would now sign one of these.
      if (isKilled) for (const side of [1, 0]) await vote(one, side, height)
    }

    console.log({ heights, committed: committed.size, positions: signed.size, refusals, kills, interrupted })
    expect([...signed].filter(([, votes]) => votes.size > 1)).toEqual([])
    expect(committed.size).toBeGreaterThanOrEqual(0.9 * heights)
    expect(refusals).toBeGreaterThanOrEqual(heights)
  })
}
