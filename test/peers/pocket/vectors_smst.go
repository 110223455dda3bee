package main

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"

	"github.com/pokt-network/poktroll/pkg/crypto/protocol"
	"github.com/pokt-network/smt"
	"github.com/pokt-network/smt/kvstore/simplemap"
)

// Gob numbers types in the order that a process first meets them. So each form of proof is recorded by a child
// process of its own, and has the bytes that a program using only that form would send.
var proofForms = []string{"membership", "compactMembership", "closest", "compactClosest"}

func init() {
	recorders["smst"] = smstVectors
	for _, form := range proofForms {
		recorders["smst-"+form] = func() any { return proofsInForm(form) }
	}
}

type trieCase struct {
	title string
	// Keys 0 to inserts-1 are inserted, then the first overwrites get new values, then the last deletes are removed.
	inserts, overwrites, deletes int
}

var trieCases = []trieCase{
	{"empty", 0, 0, 0}, {"one leaf", 1, 0, 0}, {"two leaves", 2, 0, 0}, {"three leaves", 3, 0, 0}, {"nine leaves", 9, 0, 0},
	{"100 leaves", 100, 0, 0}, {"overwritten leaves", 20, 7, 0}, {"deleted leaves", 40, 0, 25}, {"deleted down to one", 6, 0, 5},
}

func trieKey(c trieCase, i int) []byte { return seeded(c.title, "key", i)[:8] }

func (c trieCase) build() (trie *smt.SMST, steps []record, nodes map[string][]byte) {
	nodes, steps = map[string][]byte{}, []record{}
	trie = smt.NewSparseMerkleSumTrie(simplemap.NewSimpleMapWithMap(nodes), sha256.New(), protocol.SMTValueHasher())
	update := func(i, round int) {
		value, weight := seeded(c.title, "value", i, round)[:1+i%32], uint64(1+i)<<(i%3*24)
		steps = append(steps, record{"key": toHex(trieKey(c, i)), "value": toHex(value), "weight": fmt.Sprint(weight)})
		check(trie.Update(trieKey(c, i), value, weight))
	}
	for i := range c.inserts {
		update(i, 0)
	}
	for i := range c.overwrites {
		update(i, 1)
	}
	for i := c.inserts - c.deletes; i < c.inserts; i++ {
		steps = append(steps, record{"key": toHex(trieKey(c, i))})
		check(trie.Delete(trieKey(c, i)))
	}
	check(trie.Commit())
	return trie, steps, nodes
}

// probes are keys to prove present or absent, and paths to prove closest to.
func (c trieCase) probes() (keys, paths [][]byte) {
	for i := range 6 {
		keys, paths = append(keys, trieKey(c, i*c.inserts/3+i%2)), append(paths, seeded(c.title, "path", i))
	}
	return keys, paths
}

func proofsInForm(form string) (proofs [][]string) {
	spec := protocol.NewSMTSpec()
	for _, c := range trieCases {
		trie, _, _ := c.build()
		keys, paths := c.probes()
		var encoded []string
		for i := range keys {
			membership, closest := must(trie.Prove(keys[i])), must(trie.ProveClosest(paths[i]))
			encoded = append(encoded, toHex(must(map[string]func() ([]byte, error){
				"membership":        membership.Marshal,
				"compactMembership": must(smt.CompactProof(membership, spec)).Marshal,
				"closest":           closest.Marshal,
				"compactClosest":    must(smt.CompactClosestProof(closest, spec)).Marshal,
			}[form]())))
		}
		proofs = append(proofs, encoded)
	}
	return proofs
}

func smstVectors() any {
	proofs := map[string][][]string{}
	for _, form := range proofForms {
		var recorded [][]string
		check(json.Unmarshal(must(exec.Command(must(os.Executable()), "vectors", "smst-"+form).Output()), &recorded))
		proofs[form] = recorded
	}
	var cases []record
	for index, c := range trieCases {
		trie, steps, nodes := c.build()
		keys, paths := c.probes()
		var probes []record
		for i := range keys {
			probe := record{"key": toHex(keys[i]), "path": toHex(paths[i])}
			for _, form := range proofForms {
				probe[form] = proofs[form][index][i]
			}
			probes = append(probes, probe)
		}
		stored := map[string]string{}
		for digest, node := range nodes {
			stored[toHex([]byte(digest))] = toHex(node)
		}
		cases = append(cases, record{"title": c.title, "steps": steps, "root": toHex(trie.Root()), "probes": probes, "nodes": stored})
	}
	return record{"source": "github.com/pokt-network/smt v0.14.1, with poktroll's options", "cases": cases}
}
