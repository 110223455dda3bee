// A real CometBFT 0.40 node.
//
//	init, start, show-node-id  as in cometbft
//	keygen TYPE KEY STATE      writes FilePV's two files for a new key of a type
//	vectors                    prints the key file of each type, and its signature of one message
package main

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/cometbft/cometbft/cmd/cometbft/commands"
	"github.com/cometbft/cometbft/crypto"
	"github.com/cometbft/cometbft/crypto/bls12381"
	"github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/cometbft/cometbft/crypto/mldsa65"
	"github.com/cometbft/cometbft/crypto/secp256k1"
	"github.com/cometbft/cometbft/crypto/secp256k1eth"
	"github.com/cometbft/cometbft/libs/cli"
	"github.com/cometbft/cometbft/node"
	"github.com/cometbft/cometbft/privval"
)

func must[T any](value T, err error) T {
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	return value
}

func keysFrom(seed []byte) map[string]crypto.PrivKey {
	return map[string]crypto.PrivKey{
		ed25519.KeyType:      ed25519.GenPrivKeyFromSecret(seed),
		secp256k1.KeyType:    secp256k1.GenPrivKeySecp256k1(seed),
		secp256k1eth.KeyType: secp256k1eth.GenPrivKeySecp256k1Eth(seed),
		bls12381.KeyType:     must(bls12381.GenPrivKeyFromSecret(seed)),
		mldsa65.KeyType:      must(mldsa65.GenPrivKeyFromSeed(seed)),
	}
}

func vectors() {
	dir := must(os.MkdirTemp("", "privval"))
	defer os.RemoveAll(dir)
	message, keyPath := []byte("a message"), filepath.Join(dir, "key")
	keys := map[string]any{}
	for name, key := range keysFrom(bytes.Repeat([]byte{7}, 32)) {
		privval.NewFilePV(key, keyPath, filepath.Join(dir, "state")).Save()
		keys[name] = map[string]any{
			"keyFile":   json.RawMessage(must(os.ReadFile(keyPath))),
			"signature": hex.EncodeToString(must(key.Sign(message))),
		}
	}
	out := map[string]any{"source": "CometBFT v0.40.0", "message": string(message), "keys": keys}
	fmt.Println(string(must(json.Marshal(out))))
}

func main() {
	switch args := os.Args[1:]; {
	case len(args) == 4 && args[0] == "keygen":
		privval.NewFilePV(keysFrom(crypto.CRandBytes(32))[args[1]], args[2], args[3]).Save()
	case len(args) == 1 && args[0] == "vectors":
		vectors()
	default:
		commands.RootCmd.AddCommand(commands.InitFilesCmd, commands.ShowNodeIDCmd, commands.NewRunNodeCmd(node.DefaultNewNode))
		if cli.PrepareBaseCmd(commands.RootCmd, "PEER", ".").Execute() != nil {
			os.Exit(1)
		}
	}
}
