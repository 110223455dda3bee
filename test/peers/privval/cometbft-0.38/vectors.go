package main

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/cometbft/cometbft/crypto"
	"github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/cometbft/cometbft/crypto/secp256k1"
	"github.com/cometbft/cometbft/privval"
	pb "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/cometbft/cometbft/types"
)

func vectors([]string) error {
	const chain = "test-chain"
	parts := pb.PartSetHeader{Total: 3, Hash: bytes.Repeat([]byte{2}, 32)}
	block := pb.BlockID{Hash: bytes.Repeat([]byte{1}, 32), PartSetHeader: parts}
	now := time.Unix(1700000000, 123456789)
	precommit := func(at time.Time) *pb.Vote {
		return &pb.Vote{Type: pb.PrecommitType, Height: 1<<53 + 1, Round: 2, BlockID: block, Timestamp: at, Extension: []byte("price")}
	}

	signBytes := map[string]string{"extension": hex.EncodeToString(types.VoteExtensionSignBytes(chain, precommit(now)))}
	for name, at := range map[string]time.Time{"": now, " at the epoch": time.Unix(0, 0)} {
		nilVote := &pb.Vote{Type: pb.PrevoteType, Height: 1, Timestamp: at}
		proposal := &pb.Proposal{Type: pb.ProposalType, Height: 7, PolRound: -1, BlockID: block, Timestamp: at}
		signBytes["precommit"+name] = hex.EncodeToString(types.VoteSignBytes(chain, precommit(at)))
		signBytes["nil prevote"+name] = hex.EncodeToString(types.VoteSignBytes(chain, nilVote))
		signBytes["proposal"+name] = hex.EncodeToString(types.ProposalSignBytes(chain, proposal))
	}

	dir, err := os.MkdirTemp("", "privval")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	validators := map[string]any{}
	secret := []byte("a test key")
	for _, key := range []crypto.PrivKey{ed25519.GenPrivKeyFromSecret(secret), secp256k1.GenPrivKeySecp256k1(secret)} {
		keyPath, statePath := filepath.Join(dir, "key"), filepath.Join(dir, "state")
		files, vote := privval.NewFilePV(key, keyPath, statePath), precommit(now)
		files.Save()
		signErr := files.SignVote(chain, vote)
		keyFile, keyErr := os.ReadFile(keyPath)
		stateFile, stateErr := os.ReadFile(statePath)
		if err := errors.Join(signErr, keyErr, stateErr); err != nil {
			return err
		}
		validators[key.Type()] = map[string]any{
			"keyFile": json.RawMessage(keyFile), "stateFile": json.RawMessage(stateFile),
			"signature": hex.EncodeToString(vote.Signature), "extensionSignature": hex.EncodeToString(vote.ExtensionSignature),
		}
	}
	return json.NewEncoder(os.Stdout).Encode(map[string]any{
		"source": "CometBFT v0.38.21", "signBytes": signBytes, "validators": validators,
	})
}
