import { readFileSync } from 'node:fs'
import { ed25519 } from '@noble/curves/ed25519.js'
import {
  consensusAddressOf,
  extensionSignBytes,
  NEVER_SIGNED,
  parseValidatorKey,
  proposalSignBytes,
  verifyConsensusSignature,
  voteSignBytes,
} from 'ringsum/privval'
import { saveFileValidator } from 'ringsum/privval/node'
import { expect, test } from 'vitest'
import { expand } from '../../src/keys/ed25519-expanded.js'
import { signConsensusBytes } from '../../src/privval/consensus-key.js'
import { loadConsensusKey } from '../../src/privval/node/file-validator.js'
import { vrfNonce } from '../../src/privval/vrf.js'
import { bytes, hex, seeded, utf8, vectors } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { filesIn, precommit, prevote, proposal, testKey, validatorWith } from '../support/privval.js'
import { scratchFolder } from '../support/processes.js'

const comet = vectors('privval-key-types')

test.each(Object.entries(comet.keys))(
  "a %s key has CometBFT's file, address and signature",
  async (curve, expected) => {
    using folder = scratchFolder()
    const files = filesIn(folder.path)
    const secret = parseValidatorKey(JSON.stringify(expected.keyFile))
    const { key } = await loadConsensusKey(secret)
    expect([key.curve, consensusAddressOf(key)]).toEqual([curve, expected.keyFile.address])
    expect(hex(await signConsensusBytes(key, utf8(comet.message)))).toBe(expected.signature)
    await saveFileValidator({ ...files, secret, state: NEVER_SIGNED })
    expect(JSON.parse(readFileSync(files.keyFile, 'utf8'))).toEqual(expected.keyFile)
  },
)

test("Ethereum's form verifies only with its own recovery bit", async () => {
  const { keyFile, signature } = comet.keys.secp256k1eth
  const { key } = await loadConsensusKey(parseValidatorKey(JSON.stringify(keyFile)))
  const good = bytes(signature)
  const verdicts = [good, good.with(64, good[64] ^ 1), good.subarray(0, 64)].map((signature) =>
    verifyConsensusSignature({ key, signBytes: utf8(comet.message), signature }),
  )
  expect(verdicts).toEqual([true, false, false])
})

test.each([
  ['tendermint/PrivKeySr25519', /the type "tendermint\/PrivKeySr25519". The types that work are ed25519, /],
  ['tendermint/PrivKeyBn254', /PrivKeyBn254/],
  [Buffer.from(seeded('secret')).toString('base64'), /no "type" that can be read/],
])('an unknown type of key is named, unless it could be a secret: %#', (type, message) => {
  expect(() => parseValidatorKey(JSON.stringify({ priv_key: { type, value: 'AAAA' } }))).toThrow(
    coded('key/invalid', message),
  )
})

test('whatever consensus signs in 32 bytes is signed, and no VRF proof shares its nonce', async () => {
  const { prefix } = expand(seeded('validator'))
  const sharesNonce = async (point) =>
    hex(ed25519.Point.BASE.multiply(vrfNonce(prefix, point)).toBytes()) ===
    hex((await testKey.key.sign(point)).subarray(0, 32))
  const nil = { blockId: undefined, polRound: 0 }
  const messages = Array.from({ length: 30 }, (_, i) => 'c'.repeat(i + 1))
    .flatMap((chainId) => [
      extensionSignBytes(precommit(1), { chainId }),
      extensionSignBytes(precommit(1, { extension: utf8('price') }), { chainId }),
      voteSignBytes(prevote(1, nil), { chainId }),
      proposalSignBytes(proposal(1, nil), { chainId }),
    ])
    .filter(({ length }) => length === 32)
  expect(await Promise.all(messages.map(sharesNonce))).toEqual([false, false, false, false])
  // Any other point keeps the nonce of RFC 9381, which is the one that a signature of it would have.
  expect(await sharesNonce(seeded('point'))).toBe(true)
  const signed = await validatorWith({ chainId: 'c'.repeat(20) }).signVote(precommit(1))
  expect(signed.extensionSignature).toEqual(await testKey.key.sign(messages.at(-1)))
})
