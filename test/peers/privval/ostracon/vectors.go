package main

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"os"

	"github.com/Finschia/ostracon/crypto/ed25519"
)

func vectors() error {
	key := ed25519.GenPrivKeyFromSecret([]byte("a test key"))
	proofs := map[string]string{}
	for _, message := range [][]byte{{}, bytes.Repeat([]byte{7}, 32)} {
		proof, err := key.VRFProve(message)
		if err != nil {
			return err
		}
		proofs[hex.EncodeToString(message)] = hex.EncodeToString(proof)
	}
	return json.NewEncoder(os.Stdout).Encode(map[string]any{
		"source": "Ostracon v1.1.5", "seed": hex.EncodeToString(key[:32]), "proofs": proofs,
	})
}
