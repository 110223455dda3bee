// Tendermint 0.31's own privval code, which speaks amino.
//
//	drive ADDRESS CHAIN       listens as a node does, and verifies what a signer gives
//	signer ADDRESS CHAIN DIR  its remote signer, with new files in DIR
//	vectors                   prints sign bytes and an old validator file
package main

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"

	amino "github.com/tendermint/go-amino"
	"github.com/tendermint/tendermint/crypto/ed25519"
	keyamino "github.com/tendermint/tendermint/crypto/encoding/amino"
	"github.com/tendermint/tendermint/libs/common"
	"github.com/tendermint/tendermint/libs/log"
	"github.com/tendermint/tendermint/privval"
	"github.com/tendermint/tendermint/types"
)

const patience = time.Minute

func main() {
	switch args := os.Args[1:]; {
	case len(args) == 3 && args[0] == "drive":
		drive(args[1], args[2])
	case len(args) == 4 && args[0] == "signer":
		signer(args[1], args[2], args[3])
	case len(args) == 1 && args[0] == "vectors":
		vectors()
	default:
		require(false, "usage: drive ADDRESS CHAIN | signer ADDRESS CHAIN DIR | vectors")
	}
}

func require(holds bool, failure ...any) {
	if !holds {
		fmt.Fprintln(os.Stderr, failure...)
		os.Exit(1)
	}
}

func must(err error) { require(err == nil, err) }

func block(fill byte) types.BlockID {
	parts := types.PartSetHeader{Total: 3, Hash: bytes.Repeat([]byte{fill + 1}, 32)}
	return types.BlockID{Hash: bytes.Repeat([]byte{fill}, 32), PartsHeader: parts}
}

func listen(address string) net.Listener {
	network, where := common.ProtocolAndAddress(address)
	plain, err := net.Listen(network, where)
	must(err)
	if network == "unix" {
		listener := privval.NewUnixListener(plain)
		privval.UnixListenerTimeoutAccept(patience)(listener)
		privval.UnixListenerTimeoutReadWrite(patience)(listener)
		return listener
	}
	listener := privval.NewTCPListener(plain, ed25519.GenPrivKey())
	privval.TCPListenerTimeoutAccept(patience)(listener)
	privval.TCPListenerTimeoutReadWrite(patience)(listener)
	return listener
}

func drive(address, chain string) {
	client := privval.NewSignerValidatorEndpoint(log.NewNopLogger(), listen(address))
	must(client.Start())
	defer client.Stop()
	key := client.GetPubKey()
	vote := func(kind types.SignedMsgType, height int64, id types.BlockID) (*types.Vote, error) {
		v := &types.Vote{Type: kind, Height: height, Round: 1, BlockID: id, Timestamp: time.Now(), ValidatorAddress: key.Address()}
		if err := client.SignVote(chain, v); err != nil {
			return nil, err
		}
		require(v.Type == kind && v.Height == height && v.BlockID.Equals(id), "the reply holds another vote")
		must(v.Verify(chain, key))
		return v, nil
	}

	verified := 0
	for height := int64(1); height <= 5; height++ {
		proposal := types.NewProposal(height, 1, int(height%2)-1, block(1))
		must(client.SignProposal(chain, proposal))
		require(key.VerifyBytes(proposal.SignBytes(chain), proposal.Signature), "bad signature on a proposal")
		_, err := vote(types.PrevoteType, height, types.BlockID{})
		must(err)
		first, err := vote(types.PrecommitType, height, block(1))
		must(err)
		again, err := vote(types.PrecommitType, height, block(1))
		must(err)
		require(bytes.Equal(first.Signature, again.Signature), "a repeat got a second signature")
		_, err = vote(types.PrecommitType, height, block(2))
		_, isRefusal := err.(*privval.RemoteSignerError)
		require(isRefusal, "a conflict must get an error reply, and got", err)
		must(client.Ping())
		verified += 4
	}
	must(json.NewEncoder(os.Stdout).Encode(map[string]any{"address": key.Address(), "verified": verified}))
}

func signer(address, chain, dir string) {
	files := privval.LoadOrGenFilePV(filepath.Join(dir, "key.json"), filepath.Join(dir, "state.json"))
	dial := privval.DialTCPFn(address, patience, ed25519.GenPrivKey())
	must(privval.NewSignerServiceEndpoint(log.NewNopLogger(), chain, files, dial).Start())
	time.Sleep(5 * patience)
}

func vectors() {
	const chain = "test-chain"
	signBytes := map[string]string{}
	for name, at := range map[string]time.Time{"": time.Unix(1700000000, 123456789), " at the epoch": time.Unix(0, 0)} {
		vote := types.Vote{Type: types.PrecommitType, Height: 1<<53 + 1, Round: 2, BlockID: block(1), Timestamp: at}
		signBytes["precommit"+name] = hex.EncodeToString(vote.SignBytes(chain))
		nilVote := types.Vote{Type: types.PrevoteType, Height: 1, Timestamp: at}
		signBytes["nil prevote"+name] = hex.EncodeToString(nilVote.SignBytes(chain))
		proposal := types.Proposal{Type: types.ProposalType, Height: 7, POLRound: -1, BlockID: block(1), Timestamp: at}
		signBytes["proposal"+name] = hex.EncodeToString(proposal.SignBytes(chain))
	}

	key := ed25519.GenPrivKeyFromSecret([]byte("a test key"))
	last, err := hex.DecodeString(signBytes["precommit"])
	must(err)
	signature, err := key.Sign(last)
	must(err)
	codec := amino.NewCodec()
	keyamino.RegisterAmino(codec)
	oldFile := codec.MustMarshalJSON(privval.OldFilePV{
		Address: key.PubKey().Address(), PubKey: key.PubKey(), PrivKey: key,
		LastHeight: 1<<53 + 1, LastRound: 2, LastStep: 3, LastSignature: signature, LastSignBytes: last,
	})
	must(json.NewEncoder(os.Stdout).Encode(map[string]any{
		"source": "Tendermint v0.31.12", "signBytes": signBytes, "oldFile": json.RawMessage(oldFile),
	}))
}
