import { setImmediate as tick } from 'node:timers/promises'
import fc from 'fast-check'
import { extensionSignBytes, NEVER_SIGNED, proposalSignBytes, voteSignBytes } from 'ringsum/privval'
import { describe, expect, test } from 'vitest'
import { bytes, hex, seeded, utf8 } from '../support/bytes.js'
import { manualClock } from '../support/clock.js'
import { coded } from '../support/errors.js'
import {
  block,
  chainId,
  isSignedBy,
  isVoteSignedBy,
  memoryRecord,
  precommit,
  prevote,
  proposal,
  testKey,
  timeAt,
  validatorWith,
} from '../support/privval.js'

const { publicKey } = testKey.key
const sign = (validator, ballot) => (ballot.type ? validator.signVote(ballot) : validator.signProposal(ballot))

describe.each(['protobuf', 'amino'])('after a prevote at height 5, round 2, in %s', (protocol) => {
  const first = prevote(5, { round: 2 })
  async function afterFirst() {
    const record = memoryRecord()
    const validator = validatorWith({ record, protocol })
    return { record, validator, signed: await validator.signVote(first) }
  }

  test.each([
    ['a lower height', precommit(4, { round: 9 }), 'height-regression'],
    ['a lower round', precommit(5, { round: 1 }), 'round-regression'],
    ['an earlier step', proposal(5, { round: 2 }), 'step-regression'],
    ['another block', { ...first, blockId: block('b') }, 'double-sign'],
    ['other parts', { ...first, blockId: { ...block('b'), hash: block('a').hash } }, 'double-sign'],
    ['nil (field failure 1)', { ...first, blockId: undefined }, 'double-sign'],
    ['an unknown type', { ...prevote(6), type: 'proposal' }, 'malformed'],
    ['a negative round', prevote(6, { round: -1 }), 'malformed'],
    ['a short hash', prevote(6, { blockId: { ...block('a'), hash: bytes('01') } }), 'malformed'],
    ['an extension on a prevote', prevote(6, { extension: utf8('x') }), 'malformed'],
    ['an extension on a nil precommit', precommit(6, { blockId: undefined, extension: utf8('x') }), 'malformed'],
  ])('%s is refused, and changes nothing', async (_, ballot, code) => {
    const { record, validator } = await afterFirst()
    const before = await record.read()
    await expect(sign(validator, ballot)).rejects.toThrow(coded(`privval/${code}`))
    expect(await record.read()).toBe(before)
  })

  test.each([
    ['the next step', precommit(5, { round: 2, blockId: undefined })],
    ['the next round', prevote(5, { round: 3, blockId: block('b') })],
    ['the next height', prevote(6)],
  ])('%s is signed', async (_, vote) => {
    const { validator } = await afterFirst()
    expect(isVoteSignedBy(publicKey, vote, await validator.signVote(vote), { chainId, protocol })).toBe(true)
  })

  test('a repeat at another time gets the first signature and time', async () => {
    const { validator, signed } = await afterFirst()
    expect(await validator.signVote({ ...first, timestamp: timeAt(2000) })).toEqual(signed)
    const proposed = await validator.signProposal(proposal(6))
    expect(isSignedBy(publicKey, proposalSignBytes(proposal(6), { chainId, protocol }), proposed.signature)).toBe(true)
    expect(await validator.signProposal(proposal(6, { timestamp: timeAt(2000) }))).toEqual(proposed)
    await expect(validator.signProposal(proposal(6, { polRound: 0 }))).rejects.toThrow(coded('privval/double-sign'))
  })
})

test.each([
  ['no sign bytes', undefined],
  ['sign bytes of an old layout', { signBytes: utf8('{"@chain_id":"x"}'), signature: new Uint8Array(64) }],
])('a position with %s is refused, and the next is signed', async (_, signed) => {
  const validator = validatorWith({ record: memoryRecord({ height: 5n, round: 0, step: 2, signed }) })
  await expect(validator.signVote(prevote(5))).rejects.toThrow(coded('privval/double-sign'))
  expect(isVoteSignedBy(publicKey, precommit(5), await validator.signVote(precommit(5)))).toBe(true)
})

test('field failure 2: every precommit for a block gets an extension signature, and nothing else does', async () => {
  const validator = validatorWith()
  for (const extension of [undefined, utf8('first'), utf8('a new one for the same vote')]) {
    const vote = precommit(1, { extension })
    const { extensionSignature } = await validator.signVote(vote)
    expect(isSignedBy(publicKey, extensionSignBytes(vote, { chainId }), extensionSignature)).toBe(true)
  }
  const others = [
    await validator.signVote(prevote(2)),
    await validator.signVote(precommit(2, { blockId: undefined })),
    await validator.signVote(precommit(3), { skipExtension: true }),
    await validatorWith({ signExtensions: false }).signVote(precommit(1)),
  ]
  expect(others.filter((signed) => signed.extensionSignature)).toEqual([])
})

test('the maximum height is signed, and nothing above it', async () => {
  const validator = validatorWith({ maxHeight: 5n })
  await expect(validator.signVote(prevote(6))).rejects.toThrow(coded('privval/max-height'))
  await expect(validator.signProposal(proposal(6))).rejects.toThrow(coded('privval/max-height'))
  expect(isVoteSignedBy(publicKey, precommit(5), await validator.signVote(precommit(5)))).toBe(true)
})

test('raw bytes are refused by default, and never signed if they could be a vote or a VRF point', async () => {
  const raw = utf8('an oracle report')
  for (const request of [{ bytes: raw }, { bytes: raw, uniqueId: 'id' }])
    await expect(validatorWith().signRawBytes(request)).rejects.toThrow(coded('privval/raw-bytes'))

  const validator = validatorWith({ allowRawBytes: true })
  expect(isSignedBy(publicKey, raw, await validator.signRawBytes({ bytes: raw }))).toBe(true)
  const forgeries = [
    voteSignBytes(prevote(1), { chainId }),
    proposalSignBytes(proposal(1), { chainId: 'c'.repeat(50) }),
  ]
  for (const bytes of [...forgeries, seeded('point')])
    await expect(validator.signRawBytes({ bytes })).rejects.toThrow(coded('privval/raw-bytes'))
  const prefixed = utf8('COMET::RAW_BYTES::SIGN\x13\x0a\x0atest-chain\x12\x01x\x1a\x02id')
  expect(isSignedBy(publicKey, prefixed, await validator.signRawBytes({ bytes: utf8('x'), uniqueId: 'id' }))).toBe(true)
})

test('no signature leaves while the store fails, not even a repeat', async () => {
  const record = memoryRecord()
  const validator = validatorWith({ record })
  await validator.signVote(prevote(1))
  const { replace } = record
  record.replace = () => Promise.reject(new Error('outcome unknown'))
  for (const vote of [prevote(1), prevote(2)]) await expect(validator.signVote(vote)).rejects.toThrow('outcome unknown')
  record.replace = replace
  expect(isVoteSignedBy(publicKey, prevote(2), await validator.signVote(prevote(2)))).toBe(true)
})

test('a key that hangs costs one vote, and leaves the record as it was', async () => {
  const clock = manualClock()
  const record = memoryRecord()
  const key = { ...testKey.key, sign: () => new Promise(() => {}) }
  const validator = validatorWith({ key, record, clock })
  const refused = expect(validator.signVote(prevote(1))).rejects.toThrow(coded('privval/key-timeout'))
  await clock.advance(4000)
  await refused
  expect(await record.read()).toBe(NEVER_SIGNED)
  key.sign = testKey.key.sign
  expect(isVoteSignedBy(publicKey, prevote(1), await validator.signVote(prevote(1)))).toBe(true)
})

test('field failure 7: signers that race on one record give one signature for each position', async () => {
  const request = fc.record({
    signer: fc.nat(2),
    delay: fc.nat(3),
    make: fc.constantFrom(proposal, prevote, precommit),
    height: fc.integer({ min: 1, max: 3 }),
    blockId: fc.constantFrom(block('a'), block('b'), undefined),
    seconds: fc.nat(2),
  })
  const property = fc.asyncProperty(fc.array(request, { minLength: 1, maxLength: 20 }), async (requests) => {
    const record = memoryRecord()
    let turn = 0
    async function slowly(message) {
      for (let ticks = requests[turn++ % requests.length].delay; ticks > 0; ticks--) await tick()
      return testKey.key.sign(message)
    }
    const signers = [0, 1, 2].map(() => validatorWith({ record, key: { ...testKey.key, sign: slowly } }))
    const signatures = new Map()
    await Promise.allSettled(
      requests.map(async ({ signer, make, height, blockId, seconds }) => {
        const { signature } = await sign(signers[signer], make(height, { blockId, timestamp: timeAt(seconds) }))
        const position = `${height} ${make.name}`
        signatures.set(position, new Set(signatures.get(position)).add(hex(signature)))
      }),
    )
    expect(new Set([...signatures.values()].map(({ size }) => size))).toEqual(new Set([1]))
    expect((await record.read()).height).toBe(BigInt(Math.max(...requests.map(({ height }) => height))))
  })
  await fc.assert(property, { seed: 7, numRuns: 100 })
})
