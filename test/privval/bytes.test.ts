import { createHash } from 'node:crypto'
import {
  consensusAddressOf,
  consensusKeyOf,
  createVrfProver,
  extensionSignBytes,
  formatSignState,
  NEVER_SIGNED,
  parseSignState,
  parseValidatorKey,
  proposalSignBytes,
  verifyConsensusSignature,
  voteSignBytes,
} from 'ringsum/privval'
import { describe, expect, test } from 'vitest'
import { deriveSecrets } from '../../src/privval/node/secret-connection.js'
import { bytes, flipped, hex, utf8, vectors } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { chainId, memoryRecord, validatorWith } from '../support/privval.js'

const comet = vectors('privval-cometbft')
const filled = (byte) => new Uint8Array(32).fill(byte)
const blockId = { hash: filled(1), partSetHeader: { total: 3, hash: filled(2) } }
const timestamp = { seconds: 1_700_000_000n, nanos: 123_456_789 }
const precommit = { type: 'precommit', height: 2n ** 53n + 1n, round: 2, blockId, timestamp }
const extended = { ...precommit, extension: utf8('price') }

describe.each([
  { protocol: 'protobuf', ...comet },
  { protocol: 'amino', ...vectors('privval-tendermint') },
])('sign bytes equal those of $source', ({ protocol, signBytes }) => {
  test.each([
    ['', timestamp],
    [' at the epoch', { seconds: 0n, nanos: 0 }],
  ])('for votes and proposals%s', (when, timestamp) => {
    const options = { chainId, protocol }
    const nil = { type: 'prevote', height: 1n, round: 0, timestamp }
    const emptyBlock = { hash: bytes(''), partSetHeader: { total: 0, hash: bytes('') } }
    const proposal = { height: 7n, round: 0, polRound: -1, blockId, timestamp }
    expect(hex(voteSignBytes({ ...precommit, timestamp }, options))).toBe(signBytes[`precommit${when}`])
    expect(hex(voteSignBytes(nil, options))).toBe(signBytes[`nil prevote${when}`])
    expect(hex(voteSignBytes({ ...nil, blockId: emptyBlock }, options))).toBe(signBytes[`nil prevote${when}`])
    expect(hex(proposalSignBytes(proposal, options))).toBe(signBytes[`proposal${when}`])
  })
})

test("an extension's sign bytes equal CometBFT's", () => {
  expect(hex(extensionSignBytes(extended, { chainId }))).toBe(comet.signBytes.extension)
})

describe.each(Object.entries(comet.validators))("with the files of CometBFT's %s validator", (_, go) => {
  const keys = consensusKeyOf(parseValidatorKey(JSON.stringify(go.keyFile)))

  test('the address, the signatures and the new state are the same', async () => {
    const record = memoryRecord()
    const signed = await validatorWith({ ...keys, record }).signVote(extended)
    expect(consensusAddressOf(keys.key)).toBe(go.keyFile.address)
    expect(hex(signed.signature)).toBe(go.signature)
    expect(hex(signed.extensionSignature)).toBe(go.extensionSignature)
    expect(JSON.parse(formatSignState(await record.read()))).toEqual(go.stateFile)
  })

  test('its last vote is repeated, and its signature verifies', async () => {
    const record = memoryRecord(parseSignState(JSON.stringify(go.stateFile)).state)
    const later = { ...precommit, timestamp: { seconds: 1_800_000_000n, nanos: 0 } }
    const { signature, ...rest } = await validatorWith({ ...keys, record }).signVote(later)
    expect({ signature: hex(signature), timestamp: rest.timestamp }).toEqual({ signature: go.signature, timestamp })
    const signBytes = bytes(comet.signBytes.precommit)
    const verdicts = [signature, flipped(signature, 3), bytes('00')].map((signature) =>
      verifyConsensusSignature({ key: keys.key, signBytes, signature }),
    )
    expect(verdicts).toEqual([true, false, false])
  })
})

describe('key files', () => {
  const { keyFile, signature } = comet.validators.ed25519
  const pair = Buffer.from(keyFile.priv_key.value, 'base64')
  const expanded = createHash('sha512').update(pair.subarray(0, 32)).digest()
  expanded[0] &= 248
  expanded[31] = (expanded[31] & 127) | 64
  const reversedScalar = Buffer.from(expanded.subarray(0, 32)).reverse()

  test.each([
    ['a seed', pair.subarray(0, 32)],
    ['a seed with its public key', pair],
    ['an expanded key', expanded],
    ["a YubiHSM's export", Buffer.concat([reversedScalar, expanded.subarray(32), pair.subarray(32)])],
  ])('%s in base64 signs as Go does', async (_, secret) => {
    const keys = consensusKeyOf(parseValidatorKey(`${secret.toString('base64')}\r\n`))
    expect(hex((await validatorWith(keys).signVote(precommit)).signature)).toBe(signature)
  })

  test.each([
    ['cut short', JSON.stringify(keyFile).slice(0, -8)],
    ['of another type', JSON.stringify({ priv_key: { ...keyFile.priv_key, type: 'cometbft/PrivKeyBls12_381' } })],
    ['damaged', JSON.stringify({ priv_key: { ...keyFile.priv_key, value: `AAAA${keyFile.priv_key.value.slice(4)}` } })],
    ['of the wrong length', pair.subarray(0, 40).toString('base64')],
    ['empty', ''],
  ])('one that is %s is refused without being quoted', (_, text) => {
    expect(() => parseValidatorKey(text)).toThrow(coded('key/invalid', /^(?!.*[\w+/]{24})/))
  })
})

test("VRF proofs equal Ostracon's, and RFC 9381's", () => {
  const { seed, proofs } = vectors('privval-ostracon')
  const prove = createVrfProver({ secretKey: bytes(seed) })
  expect(Object.keys(proofs).map((message) => hex(prove(bytes(message))))).toEqual(Object.values(proofs))
  const secretKey = bytes('9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60')
  expect(hex(createVrfProver({ secretKey })(bytes('')))).toMatch(/^7d9c633f[0-9a-f]{144}97b06501$/)
})

test("the handshake derives CometBFT's keys and challenge", () => {
  const { lowerReceives, challenge } = deriveSecrets(filled(1), filled(2), filled(3), 'protobuf')
  expect(hex(lowerReceives)).toMatch(/^5668dcb68feb1d51/)
  expect(hex(challenge)).toBe('0f1d2f729ea5fef6b399c74a32be0e65a46bc64a3010a16f7529dfe3b04b70ed')
})

describe('state files', () => {
  const { stateFile } = comet.validators.ed25519
  const parts = { total: 3, hash: '02'.repeat(32) }
  const tmkms = { height: stateFile.height, round: '2', step: 2, block_id: { hash: '01'.repeat(32), parts } }
  const convert = (json, format) => JSON.parse(formatSignState(parseSignState(JSON.stringify(json)).state, format))

  test("field failure 9: a node's state converts to tmkms's and Horcrux's, and back", () => {
    expect(convert(stateFile, 'tmkms')).toMatchObject(tmkms)
    expect(convert(stateFile, 'horcrux')).toEqual({ ...stateFile, round: '2' })
    const signbytes = Buffer.from(stateFile.signbytes, 'hex').toString('base64')
    expect(convert(stateFile, 'horcrux-single')).toEqual({ ...stateFile, signbytes })
    for (const format of ['tmkms', 'horcrux', 'horcrux-single'])
      expect(convert(convert(stateFile, format), 'cometbft')).toEqual(stateFile)
  })

  test("tmkms's steps are one lower, and its block survives a stay in our format", () => {
    const older = { ...tmkms, block_id: { hash: tmkms.block_id.hash, part_set_header: parts } }
    for (const file of [tmkms, older]) {
      expect(convert(file, 'cometbft')).toMatchObject({ height: stateFile.height, round: 2, step: 3 })
      expect(convert(convert(file, 'cometbft'), 'tmkms')).toEqual(tmkms)
    }
    const fresh = { height: '0', round: '0', step: 0, block_id: null }
    expect(parseSignState(JSON.stringify(fresh))).toEqual({ state: NEVER_SIGNED, format: 'tmkms' })
    expect(convert({ height: '0', round: 0, step: 0 }, 'tmkms')).toEqual(fresh)
  })

  test('tmkms is given the next position when the block of the last is unknown', () => {
    expect(convert({ height: '5', round: 1, step: 2 }, 'tmkms')).toEqual({
      height: '5',
      round: '1',
      step: 2,
      block_id: null,
    })
    expect(convert({ height: '5', round: 1, step: 3 }, 'tmkms')).toEqual({
      height: '5',
      round: '2',
      step: 0,
      block_id: null,
    })
  })

  test.each([
    '',
    '\0\0\0',
    '{}',
    'null',
    '[]',
    '{"height":"5"',
    '{"height":"","round":0,"step":0}',
    '{"height":null,"round":0,"step":0}',
    '{"height":"-1","round":0,"step":0}',
    '{"height":-1,"round":0,"step":0}',
    '{"height":9007199254740993,"round":0,"step":0}',
    '{"height":"9223372036854775808","round":0,"step":0}',
    '{"height":"5","round":0,"step":4}',
    '{"height":"5","round":"0","step":3,"block_id":null}',
    '{"height":"5","round":0,"step":3,"signbytes":"xyz","signature":"AA=="}',
    '{"version":2,"height":"5","round":0,"step":3}',
  ])('%j is damaged, and not height 0', (text) => {
    expect(() => parseSignState(text)).toThrow(coded('sign-state/damaged'))
  })
})
