// Command bench measures ring-go and pokt-network/smt, and prints one JSON line.
//
//	bench ring SIZE COUNT   the CPU of one signature and of one verification, in microseconds
//	bench trie LEAVES       the CPU and the live memory of a root and a proof, for each leaf
//
// With the build tag ethereum_secp256k1, ring-go uses libsecp256k1 through cgo.
package main

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"os"
	"runtime"
	"strconv"
	"syscall"

	"github.com/pokt-network/ring-go"
	"github.com/pokt-network/smt"
	"github.com/pokt-network/smt/kvstore/simplemap"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func microseconds() float64 {
	var usage syscall.Rusage
	check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return float64(usage.Utime.Nano()+usage.Stime.Nano()) / 1000
}

// ringCosts goes from bytes to bytes, and signs in ring-go's fastest way: a signer context, without the self-check.
func ringCosts(size, count int) map[string]float64 {
	curve := ring.Secp256k1()
	secret := curve.NewRandomScalar()
	members := must(ring.NewKeyRing(curve, size, secret, size-1))
	context := must(members.NewSignerContext(secret))
	context.SkipSelfCheck = true

	digests, signatures := make([][32]byte, count), make([][]byte, count)
	for i := range digests {
		must(rand.Read(digests[i][:]))
	}
	each := func(operation func(i int)) float64 {
		for i := range min(count, 50) {
			operation(i)
		}
		before := microseconds()
		for i := range count {
			operation(i)
		}
		return (microseconds() - before) / float64(count)
	}
	sign := each(func(i int) {
		signatures[i] = must(must(members.SignWithContext(digests[i], secret, context)).Serialize())
	})
	verify := each(func(i int) {
		var signature ring.RingSig
		check(signature.Deserialize(curve, signatures[i]))
		if !signature.Verify(digests[i]) {
			panic("ring-go refused its own signature")
		}
	})
	return map[string]float64{"sign": sign, "verify": verify}
}

func liveBytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// trieCosts uses Pocket's settings, in which a leaf holds its whole value, and the library's store in memory.
func trieCosts(leaves int) map[string]float64 {
	empty, before := liveBytes(), microseconds()
	trie := smt.NewSparseMerkleSumTrie(simplemap.NewSimpleMap(), sha256.New(), smt.WithValueHasher(nil))
	for i := range leaves {
		value := make([]byte, 600)
		binary.BigEndian.PutUint32(value, uint32(i))
		check(trie.Update(value[:32], value, 100))
	}
	check(trie.Commit())
	path := sha256.Sum256(nil)
	must(trie.ProveClosest(path[:]))
	cpu := microseconds() - before
	bytes := liveBytes() - empty
	runtime.KeepAlive(trie)
	return map[string]float64{"cpu": cpu / float64(leaves), "bytes": bytes / float64(leaves)}
}

func main() {
	number := func(i int) int { return must(strconv.Atoi(os.Args[i])) }
	output := json.NewEncoder(os.Stdout)
	if os.Args[1] == "ring" {
		check(output.Encode(ringCosts(number(2), number(3))))
	} else {
		check(output.Encode(trieCosts(number(2))))
	}
}
