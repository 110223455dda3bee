import fc from 'fast-check'
import { MemoryLevel } from 'memory-level'
import {
  closestLeafOf,
  createSumTrie,
  decodeClosestProof,
  decodeProof,
  encodeClosestProof,
  encodeProof,
  proveClosestOfLeaves,
  rootOfLeaves,
  totalsOf,
  verifyClosestProof,
  verifyMembership,
  verifyNonMembership,
} from 'ringsum/smst'
import { openDatabase } from 'ringsum/store/node'
import { describe, expect, onTestFinished, test } from 'vitest'
import { bytes, flipped, hex, seeded, sha256, utf8, vectors } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { scratchFolder } from '../support/processes.js'

const { cases } = vectors('smst')
const hundred = cases.find(({ title }) => title === '100 leaves')
const AS_BYTES = { keyEncoding: 'view', valueEncoding: 'view' }
const leafOf = ({ key, value, weight }) => ({ key: bytes(key), value: bytes(value), weight: BigInt(weight) })
const hasDeletes = ({ steps }) => steps.some(({ value }) => !value)
const finalLeaves = ({ steps }) =>
  new Map(
    [...new Map(steps.map((step) => [step.key, step]))]
      .filter(([, { value }]) => value)
      .map(([key, step]) => [key, leafOf(step)]),
  )
const withoutSibling = (proof) => ({ ...proof, siblingData: undefined })
const closestWithoutSibling = (proof) => ({ ...proof, closestProof: withoutSibling(proof.closestProof) })

async function classicLevel() {
  const folder = scratchFolder()
  const database = await openDatabase(folder.path)
  onTestFinished(() => database.close().then(folder[Symbol.dispose]))
  return database
}

async function build({ steps }, store = undefined, commitEvery = Number.POSITIVE_INFINITY) {
  const trie = createSumTrie({ store })
  for (const [i, step] of steps.entries()) {
    await (step.value ? trie.update(leafOf(step)) : trie.delete(bytes(step.key)))
    if ((i + 1) % commitEvery === 0) await trie.commit()
  }
  return trie
}

async function expectProofsOfGo(trie, vector) {
  for (const probe of vector.probes) {
    const [proof, closest] = [await trie.prove(bytes(probe.key)), await trie.proveClosest(bytes(probe.path))]
    if (hasDeletes(vector)) {
      // After deletes Go writes the optional sibling in either of two equal forms.
      expect(withoutSibling(proof)).toEqual(withoutSibling(decodeProof(bytes(probe.compactMembership))))
      expect(closestWithoutSibling(closest)).toEqual(
        closestWithoutSibling(decodeClosestProof(bytes(probe.compactClosest))),
      )
    } else {
      expect([encodeProof(proof), encodeProof(proof, { compact: false })].map(hex)).toEqual([
        probe.compactMembership,
        probe.membership,
      ])
      expect([encodeClosestProof(closest), encodeClosestProof(closest, { compact: false })].map(hex)).toEqual([
        probe.compactClosest,
        probe.closest,
      ])
    }
  }
}

describe.each([
  { name: 'no store', open: async () => undefined },
  { name: 'memory-level', open: async () => new MemoryLevel() },
  { name: 'a sublevel of JSON', open: async () => new MemoryLevel().sublevel('trie', { valueEncoding: 'json' }) },
  { name: 'classic-level', open: classicLevel },
])('a trie on $name', ({ open }) => {
  test.each(cases)('has the root, values and proof bytes of pokt-network/smt: $title', async (vector) => {
    const trie = await build(vector, await open(), 7)
    expect([hex(await trie.root()), hex(await trie.commit())]).toEqual([vector.root, vector.root])
    const leaves = finalLeaves(vector)
    for (const { key } of [...vector.steps, ...vector.probes]) {
      const leaf = leaves.get(key)
      expect(await trie.get(bytes(key))).toEqual(leaf && { value: leaf.value, weight: leaf.weight })
    }
    await expectProofsOfGo(trie, vector)
  })
})

describe.each(cases)('$title', (vector) => {
  const root = bytes(vector.root)
  const leaves = finalLeaves(vector)

  test("reopens from Go's own stored nodes", async () => {
    const store = new MemoryLevel()
    await store.batch(
      Object.entries(vector.nodes).map(([key, value]) => ({ type: 'put', key: bytes(key), value: bytes(value) })),
      AS_BYTES,
    )
    await expectProofsOfGo(createSumTrie({ store, root }), vector)
  })

  test("verifies Go's proofs, in both encodings, and only for what they prove", () => {
    for (const probe of vector.probes) {
      const [key, path, leaf] = [bytes(probe.key), bytes(probe.path), leaves.get(probe.key)]
      for (const proof of [
        decodeProof(bytes(probe.compactMembership)),
        decodeProof(bytes(probe.membership), { compact: false }),
      ]) {
        expect(verifyNonMembership({ proof, root, key })).toBe(!leaf)
        expect(verifyMembership({ proof, root, key, value: utf8('absent'), weight: 1n, ...leaf })).toBe(Boolean(leaf))
        if (leaf) expect(verifyMembership({ proof, root, ...leaf, weight: leaf.weight + 1n })).toBe(false)
      }
      for (const proof of [
        decodeClosestProof(bytes(probe.compactClosest)),
        decodeClosestProof(bytes(probe.closest), { compact: false }),
      ]) {
        const verdicts = [{}, { root: flipped(root, 0) }, { root: flipped(root, 39) }, { path: flipped(path, 31) }].map(
          (change) => verifyClosestProof({ proof, root, path, ...change }),
        )
        expect(verdicts).toEqual([true, false, false, false])
      }
    }
  })

  test("has Go's root and closest proofs from a stream of leaves", async () => {
    const stream = hasDeletes(vector) ? [...leaves.values()] : vector.steps.map(leafOf)
    expect(hex(await rootOfLeaves({ leaves: stream }))).toBe(vector.root)
    for (const probe of vector.probes) {
      const proof = closestWithoutSibling(decodeClosestProof(bytes(probe.compactClosest)))
      expect(await proveClosestOfLeaves({ leaves: stream, path: bytes(probe.path) })).toEqual({ root, proof })
    }
  })
})

describe('a stored trie', () => {
  test('keeps every committed root open, and nothing that was not committed', async () => {
    const store = new MemoryLevel()
    const trie = await build(hundred, store)
    const root = await trie.commit()
    const first = leafOf(hundred.steps[0])
    expect([await trie.delete(first.key), await trie.delete(first.key)]).toEqual([true, false])
    await expect(createSumTrie({ store, root: await trie.root() }).get(first.key)).rejects.toThrow(
      coded('smst/missing-node'),
    )
    expect(await createSumTrie({ store, root: await trie.commit() }).get(first.key)).toBeUndefined()
    expect(await createSumTrie({ store, root }).get(first.key)).toMatchObject({ weight: first.weight })
  })

  test('notices a damaged node, and a format from a later release', async () => {
    const store = new MemoryLevel()
    const root = await (await build(hundred, store)).commit()
    await store.put(root, flipped(await store.get(root, AS_BYTES), 9), AS_BYTES)
    await expect(createSumTrie({ store, root }).get(seeded(0))).rejects.toThrow(coded('smst/damaged-node'))
    await store.put('format/sum-trie', '2')
    await expect(createSumTrie({ store }).commit()).rejects.toThrow(coded('store/unknown-version'))
  })

  test('takes calls made all at once in their order', async () => {
    const trie = createSumTrie({ store: new MemoryLevel() })
    const results = await Promise.all([...hundred.steps.flatMap((step) => [trie.update(leafOf(step)), trie.commit()])])
    expect(hex(results.at(-1))).toBe(hundred.root)
  })

  test('agrees with the bulk path after any run of updates, deletes and commits', async () => {
    const step = fc.record({ key: fc.nat(24), weight: fc.option(fc.bigInt(0n, 2n ** 64n - 1n)), commit: fc.boolean() })
    await fc.assert(
      fc.asyncProperty(fc.array(step, { maxLength: 80, size: 'max' }), async (steps) => {
        const [trie, model] = [createSumTrie({ store: new MemoryLevel() }), new Map()]
        for (const { key, weight, commit } of steps) {
          const leaf = { key: seeded(key), value: seeded(weight).subarray(key), weight }
          if (weight === null) expect(await trie.delete(leaf.key)).toBe(model.delete(key))
          else await trie.update(model.set(key, leaf).get(key))
          if (commit) await trie.commit()
        }
        const path = seeded('path', steps.length)
        const { root, proof } = await proveClosestOfLeaves({ leaves: model.values(), path })
        const own = await trie.proveClosest(path)
        expect([await trie.root(), closestWithoutSibling(own), verifyClosestProof({ proof: own, root, path })]).toEqual(
          [root, proof, true],
        )
      }),
      { seed: 3, numRuns: 150 },
    )
  })
})

describe('the bulk path', () => {
  async function* many(count) {
    for (let i = 0; i < count; i++) yield { key: utf8(`${i % 5000}`), value: utf8(`value ${i}`), weight: 3n }
  }

  test('counts a repeated key once, and lets other work run meanwhile', async () => {
    const trie = createSumTrie()
    for await (const leaf of many(20_000)) await trie.update(leaf)
    let turns = 0
    let immediate = setImmediate(function count() {
      turns++
      immediate = setImmediate(count)
    })
    const root = await rootOfLeaves({ leaves: many(20_000) })
    clearImmediate(immediate)
    expect([root, totalsOf(root)]).toEqual([await trie.commit(), { sum: 15_000n, count: 5000n }])
    expect(turns).toBeGreaterThan(15)
    const { proof } = await proveClosestOfLeaves({ leaves: many(20_000), path: sha256(utf8('7')) })
    expect(closestLeafOf(proof)).toEqual({ value: utf8('value 15007'), weight: 3n })
  })

  test('stops when its signal aborts', async () => {
    await expect(rootOfLeaves({ leaves: many(1e9), signal: AbortSignal.timeout(5) })).rejects.toThrow(/timeout/)
  })
})

describe('bad input', () => {
  const root = bytes(hundred.root)
  const { path, compactClosest } = hundred.probes[0]

  test('a leaf that is in the trie, but not the closest, is refused', async () => {
    const other = await (await build(hundred)).proveClosest(bytes(hundred.probes[1].path))
    const bit = (value, i) => (value[i >> 3] >> (7 - (i % 8))) & 1
    const flippedBits = [...Array(other.depth).keys()].filter((i) => bit(bytes(path), i) !== bit(other.closestPath, i))
    expect(verifyClosestProof({ proof: { ...other, path: bytes(path), flippedBits }, root, path: bytes(path) })).toBe(
      false,
    )
  })

  test('a proof that is cut short or changed never crashes, and never shows another leaf', () => {
    const encoded = bytes(compactClosest)
    const genuine = closestLeafOf(decodeClosestProof(encoded))
    for (let at = 0; at < encoded.length; at++) {
      expect(() => decodeClosestProof(encoded.subarray(0, at))).toThrow(coded('smst/malformed-proof'))
      for (const changed of [flipped(encoded, at), encoded.with(at, 0xff), encoded.with(at, 0xfc)]) {
        try {
          const proof = decodeClosestProof(changed)
          if (verifyClosestProof({ proof, root, path: bytes(path) })) expect(closestLeafOf(proof)).toEqual(genuine)
        } catch (error) {
          expect(error).toEqual(coded('smst/malformed-proof'))
        }
      }
    }
  })

  test('arguments of the wrong kind are named', async () => {
    const trie = createSumTrie()
    const leaf = leafOf(hundred.steps[0])
    for (const weight of [1, -1n, 2n ** 64n])
      await expect(trie.update({ ...leaf, weight })).rejects.toThrow(coded('argument/invalid', /weight/))
    await expect(trie.update({ ...leaf, key: 'text' })).rejects.toThrow(coded('argument/invalid', /key/))
    await expect(trie.proveClosest(leaf.key)).rejects.toThrow(coded('argument/invalid', /path/))
    expect(() => createSumTrie({ root })).toThrow(coded('argument/invalid', /store/))
  })
})
