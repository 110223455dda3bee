// Test peers for a remote validator signer, built on the published CometBFT module.
//
//	init, start  the real node
//	signer       CometBFT's own remote signer (FilePV behind SignerServer)
//	drive        listens as a node does, checks every signature, prints latencies
//	vectors      prints sign bytes, and the files and signatures of FilePV
package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math"
	"net"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/cometbft/cometbft/crypto"
	"github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/cometbft/cometbft/libs/log"
	"github.com/cometbft/cometbft/privval"
	pb "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/cometbft/cometbft/types"
)

func main() {
	commands := map[string]func([]string) error{"signer": signer, "drive": drive, "vectors": vectors}
	if len(os.Args) < 2 || commands[os.Args[1]] == nil {
		runNode()
		return
	}
	if err := commands[os.Args[1]](os.Args[2:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// SignerServer drops a connection only after a timeout, and spins on a closed one.
// Reporting every read error as a timeout makes it dial again.
type redialConn struct{ net.Conn }

func (c redialConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	if err != nil {
		err = os.ErrDeadlineExceeded
	}
	return n, err
}

func signer(args []string) error {
	fs := flag.NewFlagSet("signer", flag.ExitOnError)
	addr := fs.String("addr", "tcp://127.0.0.1:28659", "the node's priv_validator_laddr (tcp:// or unix://)")
	chain := fs.String("chain-id", "test-chain", "chain id")
	key := fs.String("key", "priv_validator_key.json", "key file; made, with the state file, if missing")
	state := fs.String("state", "priv_validator_state.json", "state file")
	_ = fs.Parse(args)

	dial := privval.DialTCPFn(*addr, 5*time.Second, ed25519.GenPrivKey())
	if path, ok := strings.CutPrefix(*addr, "unix://"); ok {
		dial = privval.DialUnixFn(path)
	}
	endpoint := privval.NewSignerDialerEndpoint(log.NewNopLogger(), func() (net.Conn, error) {
		c, err := dial()
		return redialConn{c}, err
	}, privval.SignerDialerEndpointConnRetries(math.MaxInt32))
	if err := privval.NewSignerServer(endpoint, *chain, privval.LoadOrGenFilePV(*key, *state)).Start(); err != nil {
		return err
	}
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, os.Interrupt, syscall.SIGTERM)
	<-stop
	return nil
}

func blockID(label string, height int64) pb.BlockID {
	h := sha256.Sum256(fmt.Append(nil, label, height))
	p := sha256.Sum256(h[:])
	return pb.BlockID{Hash: h[:], PartSetHeader: pb.PartSetHeader{Total: 1, Hash: p[:]}}
}

type driver struct {
	client *privval.SignerClient
	pub    crypto.PubKey
	chain  string
	ext    []byte
	// Whether a reply may lack the extension's signature.
	skipExt bool
}

// sign asks for one signature, times the round trip alone, then checks the answer
// against what was asked (only the timestamp may come back changed).
func (d driver) sign(kind pb.SignedMsgType, height int64, id pb.BlockID) (time.Duration, []byte, error) {
	var took time.Duration
	var msg, sig []byte
	start := time.Now()
	if kind == pb.ProposalType {
		asked := pb.Proposal{Type: kind, Height: height, PolRound: -1, BlockID: id, Timestamp: start.UTC()}
		got := asked
		if err := d.client.SignProposal(d.chain, &got); err != nil {
			return 0, nil, err
		}
		took, asked.Timestamp = time.Since(start), got.Timestamp
		msg, sig = types.ProposalSignBytes(d.chain, &asked), got.Signature
	} else {
		asked := pb.Vote{Type: kind, Height: height, BlockID: id, Timestamp: start.UTC(), ValidatorAddress: d.pub.Address()}
		if kind == pb.PrecommitType {
			asked.Extension = d.ext
		}
		got := asked
		if err := d.client.SignVote(d.chain, &got); err != nil {
			return 0, nil, err
		}
		took, asked.Timestamp = time.Since(start), got.Timestamp
		msg, sig = types.VoteSignBytes(d.chain, &asked), got.Signature
		if kind == pb.PrecommitType && !d.skipExt && !d.pub.VerifySignature(types.VoteExtensionSignBytes(d.chain, &asked), got.ExtensionSignature) {
			return 0, nil, errors.New("bad extension signature")
		}
	}
	if !d.pub.VerifySignature(msg, sig) {
		return 0, nil, errors.New("bad signature")
	}
	return took, sig, nil
}

func drive(args []string) error {
	fs := flag.NewFlagSet("drive", flag.ExitOnError)
	laddr := fs.String("laddr", "tcp://127.0.0.1:28659", "where to listen (tcp:// or unix://)")
	chain := fs.String("chain-id", "test-chain", "chain id")
	n := fs.Int("n", 3000, "timed requests: proposal, prevote, precommit, next height, ...")
	warm := fs.Int("warmup", 300, "untimed requests sent first")
	first := fs.Int64("height", 1, "first height; must be above the signer's last one")
	ext := fs.Int("ext-bytes", 0, "size of the vote extension on precommits")
	skipExt := fs.Bool("skip-extension", false, "do not require the extension's signature")
	guard := fs.Bool("guard", false, "afterwards, check the double-sign rules")
	wait := fs.Duration("wait", 30*time.Second, "how long to wait for the signer")
	_ = fs.Parse(args)
	if *n < 1 || *warm < 0 || *ext < 0 {
		return errors.New("-n must be positive, -warmup and -ext-bytes not negative")
	}

	listener, err := privval.NewSignerListener(*laddr, log.NewNopLogger())
	if err != nil {
		return err
	}
	d := driver{chain: *chain, ext: bytes.Repeat([]byte{0xe7}, *ext), skipExt: *skipExt}
	if d.client, err = privval.NewSignerClient(listener, *chain); err != nil {
		return err
	}
	defer listener.Stop()
	if err = d.client.WaitForConnection(*wait); err != nil {
		return err
	}
	if d.pub, err = d.client.GetPubKey(); err != nil {
		return err
	}

	kinds := []pb.SignedMsgType{pb.ProposalType, pb.PrevoteType, pb.PrecommitType}
	names := []string{"proposal", "prevote", "precommit"}
	samples := map[string][]float64{}
	height := *first
	for i := range *warm + *n {
		height = *first + int64(i/3)
		took, _, err := d.sign(kinds[i%3], height, blockID("a", height))
		if err != nil {
			return fmt.Errorf("%s at height %d: %w", names[i%3], height, err)
		}
		if i >= *warm {
			for _, name := range []string{names[i%3], "all"} {
				samples[name] = append(samples[name], float64(took.Microseconds())/1000)
			}
		}
	}
	out := map[string]any{"address": d.pub.Address().String()}
	for name, s := range samples {
		slices.Sort(s)
		rank := func(q float64) float64 { return s[int(math.Ceil(q*float64(len(s))))-1] }
		out[name] = map[string]any{"n": len(s), "p50_ms": rank(.5), "p90_ms": rank(.9), "p99_ms": rank(.99), "max_ms": rank(1)}
	}
	if *guard {
		height++
		if err := d.guard(height); err != nil {
			return err
		}
		out["guard"] = "ok"
	}
	out["last_height"] = height
	return json.NewEncoder(os.Stdout).Encode(out)
}

// guard holds a signer to FilePV's rules: a repeat gets the first signature back,
// a conflict or a step backwards gets an error reply, and the connection lives on.
func (d driver) guard(h int64) error {
	_, one, err := d.sign(pb.PrecommitType, h, blockID("a", h))
	if err != nil {
		return err
	}
	if _, two, err := d.sign(pb.PrecommitType, h, blockID("a", h)); err != nil || !bytes.Equal(one, two) {
		return fmt.Errorf("guard: a repeat with a later timestamp must get the first signature (error: %v)", err)
	}
	for _, c := range []struct {
		what   string
		kind   pb.SignedMsgType
		height int64
	}{{"another block", pb.PrecommitType, h}, {"an earlier step", pb.PrevoteType, h}, {"an earlier height", pb.PrecommitType, h - 1}} {
		var refusal *privval.RemoteSignerError
		if _, _, err := d.sign(c.kind, c.height, blockID("b", c.height)); !errors.As(err, &refusal) {
			return fmt.Errorf("guard: %s must get an error reply (error: %v)", c.what, err)
		}
	}
	_, err = d.client.GetPubKey()
	return err
}
