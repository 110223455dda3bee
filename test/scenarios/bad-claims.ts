import { createTransactor, packMessage } from 'ringsum/cosmos'
import { createSecp256k1Signer } from 'ringsum/keys'
import {
  MsgCreateClaimSchema,
  MsgSubmitProofSchema,
  mineRelay,
  proofPath,
  signRelayRequest,
  signRelayResponse,
} from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'
import { createSumTrie, encodeClosestProof } from 'ringsum/smst'
import { describe, expect, test } from 'vitest'
import { seeded, utf8 } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { claimOf, currentSession, eventsAt, nextSession } from '../support/network.js'
import { useNetwork } from './support.js'

const PENALTY = 320_000_000n
const INVALID = 2

/** A supplier that writes its own relays, claims and proofs, so that it can get any part wrong. */
function handMade(network, session) {
  const { chain, keys } = network
  const operator = keys.supplier.address
  const transactorOf = (key) => createTransactor({ node: chain, signer: createSecp256k1Signer(key) })
  const send = (schema, fields, { by = keys.supplier, gasLimit = undefined } = {}) => {
    const message = packMessage(schema, {
      supplierOperatorAddress: by.address,
      sessionHeader: session.header,
      ...fields,
    })
    return transactorOf(by).send({ messages: [message], gasLimit })
  }

  async function trieOf({
    weight = 100n,
    header = session.header,
    to = operator,
    signedBy = keys.gateway,
    answeredBy = keys.supplier,
    unsign = false,
    body = 'a',
  } = {}) {
    const payload = utf8(body)
    const ring = [keys.app.publicKey, signedBy.publicKey]
    const request = await signRelayRequest({
      sessionHeader: header,
      supplierOperatorAddress: to,
      payload,
      ring,
      signer: createRingSigner(signedBy),
    })
    const response = await signRelayResponse({
      sessionHeader: header,
      payload,
      signer: createSecp256k1Signer(answeredBy),
    })
    if (unsign) request.meta.signature = new Uint8Array(0)
    const { bytes, hash } = mineRelay({ request, response })
    const trie = createSumTrie()
    await trie.update({ key: hash, value: bytes, weight })
    return trie
  }

  async function prove(trie, path = undefined, options = {}) {
    path ??= proofPath({
      seedBlockHash: (await chain.block(session.proofSeed)).hash,
      sessionId: session.header.sessionId,
    })
    return send(MsgSubmitProofSchema, { proof: encodeClosestProof(await trie.proveClosest(path), options) })
  }

  return {
    trieOf,
    prove,
    claim: (rootHash, fields = {}, options = {}) => send(MsgCreateClaimSchema, { rootHash, ...fields }, options),
    proveBytes: (proof) => send(MsgSubmitProofSchema, { proof }),
  }
}

const expectRejected = (sending, reason) => expect(sending).rejects.toThrow(coded('tx/rejected', reason))

/** The same expectations on both chains, down to the fixed words of each refusal. */
export function badClaimScenarios(start) {
  describe('bad claims and proofs', () => {
    const useChain = useNetwork(start, { windowBlocks: 48n, proofProbability: 0, proofThreshold: 4200n })

    test('are refused, or slashed once their window closes', async () => {
      const network = useChain()
      const { chain, keys } = network
      const unproved = await currentSession(network)
      const session = await nextSession(network)
      const { trieOf, claim, prove, proveBytes } = handMade(network, session)
      const stakeOf = async () => BigInt((await chain.supplier(keys.supplier.address)).stake.amount)
      const stake = await stakeOf()
      const good = await trieOf()
      const root = await good.commit()

      await expectRejected(claim(root), /outside of the session's claim window/)
      await network.skipTo(unproved.claimOpen)
      await handMade(network, unproved).claim(root)

      await network.skipTo(session.claimOpen)
      await expectRejected(claim(root.subarray(1)), /invalid root hash/)
      await expectRejected(claim(new Uint8Array(48)), /invalid root hash/)
      await expectRejected(claim(root, { sessionHeader: undefined }), /invalid session header/)
      await expectRejected(
        claim(root, { sessionHeader: { ...session.header, sessionId: unproved.header.sessionId } }),
        /invalid session ID/,
      )
      await expectRejected(claim(root, {}, { by: keys.spare }), /supplier not found/)
      const heavy = await (await trieOf({ weight: 101n })).commit()
      await expectRejected(claim(heavy), /mismatch: claim compute units/)
      // Without a simulation the same claim reaches a block, and fails there.
      await expect(claim(heavy, {}, { gasLimit: 300_000n })).rejects.toThrow(
        coded('tx/failed', /mismatch: claim compute units/),
      )
      await expect(claim(root, {}, { gasLimit: 80_000n })).rejects.toThrow(coded('tx/failed', /out of gas/))
      await claim(Uint8Array.of(...seeded('to be replaced'), ...root.subarray(32)))
      await claim(root)
      expect(Uint8Array.from((await claimOf(network, session)).rootHash)).toEqual(root)
      await expectRejected(prove(good, seeded('too early')), /outside of the session's proof window/)

      await network.skipTo(session.proofOpen + 1n)
      await expectRejected(claim(root), /outside of the session's claim window/)
      await expectRejected(proveBytes(new Uint8Array(0)), /invalid proof/)
      await expectRejected(proveBytes(seeded('garbage')), /invalid proof/)
      await expectRejected(prove(good, undefined, { compact: false }), /invalid proof/)
      await expectRejected(prove(await trieOf({ unsign: true })), /invalid relay request/)
      await expectRejected(prove(await trieOf({ to: keys.spare.address })), /supplier operator address does not match/)
      await expectRejected(prove(await trieOf({ header: unproved.header })), /invalid relay/)

      // These transactions succeed. The proof is found invalid at the end of the block.
      for (const [sending, reason] of [
        [async () => prove(await trieOf({ signedBy: keys.spare })), /invalid relay request signature/],
        [async () => prove(await trieOf({ answeredBy: keys.spare })), /invalid relay response/],
        [() => prove(good, seeded('another path')), /invalid proof/],
        [async () => prove(await trieOf({ body: 'never claimed' })), /invalid proof/],
      ]) {
        const [check] = await eventsAt(network, (await sending()).height, 'EventProofValidityChecked')
        expect(check).toMatchObject({ claim_proof_status_int: INVALID, failure_reason: expect.stringMatching(reason) })
      }

      await network.skipTo(session.proofClose)
      const expired = (reason) => [{ outcome: 'expired', reason, relays: 1n, claimed: 4200n, slashed: PENALTY }]
      expect(await chain.settlements(unproved.proofClose)).toMatchObject(expired('PROOF_MISSING'))
      expect(await chain.settlements(session.proofClose)).toMatchObject(expired('PROOF_INVALID'))
      expect(stake - (await stakeOf())).toBe(2n * PENALTY)
      await expectRejected(prove(good), /claim not found|outside of the session's proof window/)
    })
  })

  describe('a proof that is not asked for', () => {
    const useChain = useNetwork(start, { proofProbability: 0, proofThreshold: 4201n })

    test('is refused, as is one with no claim', async () => {
      const network = useChain()
      const claimed = await currentSession(network)
      const unclaimed = await nextSession(network)
      const [first, second] = [handMade(network, claimed), handMade(network, unclaimed)]
      const trie = await first.trieOf()
      await network.skipTo(claimed.claimOpen)
      await first.claim(await trie.commit())
      await network.skipTo(claimed.proofOpen)
      await expectRejected(first.prove(trie), /proof not required/)
      await network.skipTo(unclaimed.proofOpen)
      await expectRejected(second.prove(await second.trieOf()), /claim not found/)
    })
  })
}
