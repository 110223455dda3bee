package main

import (
	"bufio"
	"encoding/hex"
	"fmt"
	"os"
)

func init() { aids["ring-verify"] = ringVerify }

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
