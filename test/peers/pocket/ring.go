package main

import (
	"bufio"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"github.com/pokt-network/go-dleq/types"
)

func init() {
	aids["ring-verify"] = ringVerify
	aids["ring-bench"] = ringBench
}

// ringVerify reads lines of "DIGEST SIGNATURE" in hex, and prints ring-go's verdict on each.
func ringVerify([]string) error {
	lines := bufio.NewScanner(os.Stdin)
	for lines.Scan() {
		var digest, signature string
		if _, err := fmt.Sscan(lines.Text(), &digest, &signature); err != nil {
			return err
		}
		fmt.Println(ringGoAccepts(must(hex.DecodeString(signature)), [32]byte(must(hex.DecodeString(digest)))))
	}
	return lines.Err()
}

// ringBench signs and then verifies COUNT digests with a ring of SIZE, from bytes to bytes, and prints the CPU that
// each took. Signing uses ring-go's fastest way: a signer context, without the self-check.
func ringBench(args []string) error {
	var size, count int
	if len(args) != 2 {
		return errors.New("usage: pocketd ring-bench SIZE COUNT")
	}
	if _, err := fmt.Sscan(args[0]+" "+args[1], &size, &count); err != nil {
		return err
	}
	var secrets []types.Scalar
	for i := range size {
		secrets = append(secrets, secretFor("member", i))
	}
	members, signer := ringOf(secrets), secrets[size-1]
	context := must(members.NewSignerContext(signer))
	context.SkipSelfCheck = true

	digests, signatures := make([][32]byte, count), make([][]byte, count)
	for i := range digests {
		digests[i] = [32]byte(seeded("digest", i))
	}
	microsecondsEach := func(operation func(i int)) float64 {
		for i := range min(count, 50) {
			operation(i)
		}
		before := cpuTime()
		for i := range count {
			operation(i)
		}
		return float64((cpuTime() - before).Microseconds()) / float64(count)
	}
	sign := microsecondsEach(func(i int) {
		signatures[i] = must(must(members.SignWithContext(digests[i], signer, context)).Serialize())
	})
	verify := microsecondsEach(func(i int) {
		if !ringGoAccepts(signatures[i], digests[i]) {
			panic("ring-go refused its own signature")
		}
	})
	return json.NewEncoder(os.Stdout).Encode(record{"sign": sign, "verify": verify})
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
