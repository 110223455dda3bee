package main

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
)

func init() { aids["vectors"] = vectors }

// A record is one JSON object of a vector file.
type record = map[string]any

// Each recorder returns the contents of test/vectors/NAME.json.
var recorders = map[string]func() any{}

// vectors prints what the Go packages compute for fixed inputs. test/vectors/record.sh runs it.
func vectors(args []string) error {
	if len(args) != 1 || recorders[args[0]] == nil {
		return errors.New("usage: pocketd vectors ring|smst|relay|session")
	}
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", " ")
	return encoder.Encode(recorders[args[0]]())
}

// seeded gives 32 arbitrary bytes that are the same in every run.
func seeded(parts ...any) []byte {
	hash := sha256.Sum256(fmt.Appendln(nil, parts...))
	return hash[:]
}

var toHex = hex.EncodeToString

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
