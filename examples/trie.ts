// A sum trie, and the proof that a supplier gives for a path that the chain draws.
import { createHash } from 'node:crypto'
import { createSumTrie, decodeClosestProof, encodeClosestProof, verifyClosestProof } from 'ringsum/smst'

const hash = (text: string): Uint8Array => createHash('sha256').update(text).digest()

const trie = createSumTrie()
for (const name of ['one', 'two', 'three']) await trie.update({ key: hash(name), value: hash(name), weight: 100n })
const root = await trie.commit()

const path = hash('a block hash')
const proof = decodeClosestProof(encodeClosestProof(await trie.proveClosest(path)))
console.log('for its path:', verifyClosestProof({ proof, root, path }))
console.log('for another:', verifyClosestProof({ proof, root, path: hash('another') }))
