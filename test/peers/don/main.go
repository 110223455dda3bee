// Command donpeer drives the real Chainlink gateway packages, as a test peer.
//
//	donpeer gateway FILE              a gateway, from a bare config or a job spec
//	donpeer node FILE KEY [PAYLOAD]   a node that signs an echo (or PAYLOAD) in reply
//	donpeer vectors [FILE|-]          vectors as JSON, for the cases given or a sample
//
// The servers print one JSON line on stdout once started and log to stderr.
// KEY is a throwaway secp256k1 key in hex.
package main

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/jonboulle/clockwork"
	"github.com/pelletier/go-toml/v2"

	"github.com/smartcontractkit/chainlink/v2/core/logger"
	"github.com/smartcontractkit/chainlink/v2/core/services/gateway"
	"github.com/smartcontractkit/chainlink/v2/core/services/gateway/api"
	"github.com/smartcontractkit/chainlink/v2/core/services/gateway/common"
	"github.com/smartcontractkit/chainlink/v2/core/services/gateway/config"
	"github.com/smartcontractkit/chainlink/v2/core/services/gateway/connector"
	"github.com/smartcontractkit/chainlink/v2/core/services/gateway/network"
)

type object = map[string]any

var codec api.JsonRPCCodec

func main() {
	args := append(os.Args[1:], "", "", "", "")
	switch {
	case args[0] == "gateway" && args[1] != "":
		runGateway(args[1])
	case args[0] == "node" && args[2] != "":
		runNode(args[1], args[2], args[3])
	case args[0] == "vectors":
		printVectors(args[1])
	default:
		check(fmt.Errorf("usage: gateway FILE | node FILE KEY [PAYLOAD] | vectors [FILE|-]"))
	}
}

func runGateway(path string) {
	var cfg config.GatewayConfig
	loadTOML(path, &cfg)
	// The real default is every interface; a test peer stays on loopback.
	cfg.UserServerConfig.Host = cmp.Or(cfg.UserServerConfig.Host, "127.0.0.1")
	cfg.NodeServerConfig.Host = cmp.Or(cfg.NodeServerConfig.Host, "127.0.0.1")
	log, _ := logger.NewLogger()
	// No chain and no database: "functions" works without its on-chain options.
	gw := must(gateway.NewGatewayFromConfig(&cfg, gateway.NewHandlerFactory(nil, nil, log), log))
	check(gw.Start(context.Background()))
	serveUntilSignal(gw, object{"user_port": gw.GetUserPort(), "node_port": gw.GetNodePort()})
}

// node is both the connector's signer and its message handler.
type node struct {
	key   *ecdsa.PrivateKey
	link  connector.GatewayConnector
	fixed string
}

func newNode(keyHex string) *node {
	return &node{key: must(crypto.HexToECDSA(strings.TrimPrefix(keyHex, "0x")))}
}
func (n *node) address() string {
	return strings.ToLower(crypto.PubkeyToAddress(n.key.PublicKey).Hex())
}
func (n *node) Sign(parts ...[]byte) ([]byte, error) { return common.SignData(n.key, parts...) }
func (n *node) Start(context.Context) error          { return nil }
func (n *node) Close() error                         { return nil }

func (n *node) HandleGatewayMessage(ctx context.Context, gatewayID string, in *api.Message) {
	emit(object{"id": in.Body.MessageId, "sender": in.Body.Sender, "payload": string(in.Body.Payload)})
	reply := api.Message{Body: in.Body}
	reply.Body.Receiver = in.Body.Sender
	if n.fixed != "" {
		reply.Body.Payload = []byte(n.fixed)
	}
	check(reply.Sign(n.key))
	if err := n.link.SendToGateway(ctx, gatewayID, &reply); err != nil {
		fmt.Fprintln(os.Stderr, "reply not sent:", err)
	}
}

func runNode(path, keyHex, fixed string) {
	n := newNode(keyHex)
	n.fixed = fixed
	var cfg connector.ConnectorConfig
	loadTOML(path, &cfg)
	cfg.NodeAddress = cmp.Or(cfg.NodeAddress, n.address())
	log, _ := logger.NewLogger()
	n.link = must(connector.NewGatewayConnector(&cfg, n, clockwork.NewRealClock(), log))
	check(n.link.AddHandler([]string{"echo", "secrets_set", "secrets_list", "heartbeat"}, n))
	check(n.link.Start(context.Background()))
	serveUntilSignal(n.link, object{"address": n.address()})
}

// cases is the input of "vectors". Byte fields ([]byte) are base64, as on the wire.
type cases struct {
	Messages            []struct{ Name, Key, ID, Method, Don, Receiver, Payload string }
	Requests, Responses []struct{ Name, Wire string }
	Handshakes          []struct {
		Name, Key, Don, Gateway string
		Timestamp               uint32
		Nonce                   []byte
	}
}

const sampleKey = "0000000000000000000000000000000000000000000000000000000000000001"
const sample = `{
 "messages": [{"name":"plain","key":"` + sampleKey + `","id":"1","method":"echo","don":"don_a","payload":"{\"a\":1}"}],
 "handshakes": [{"name":"plain","key":"` + sampleKey + `","don":"don_a","gateway":"gw_a","timestamp":1700000000,"nonce":"AAECAwQFBgcICQoLDA0ODw=="}]}`

func printVectors(path string) {
	text := []byte(sample)
	if path == "-" {
		text = must(io.ReadAll(os.Stdin))
	} else if path != "" {
		text = must(os.ReadFile(path))
	}
	var in cases
	check(json.Unmarshal(text, &in))
	out := map[string][]object{}
	for _, c := range in.Messages {
		m := api.Message{Body: api.MessageBody{
			MessageId: c.ID, Method: c.Method, DonId: c.Don, Receiver: c.Receiver, Payload: []byte(c.Payload)}}
		check(m.Sign(newNode(c.Key).key))
		request, _ := codec.EncodeRequest(&m) // empty when the payload is not JSON
		response, _ := codec.EncodeResponse(&m)
		out["messages"] = append(out["messages"], object{"input": c, "signer": m.Body.Sender,
			"signature": m.Signature, "request": string(request), "response": string(response)})
	}
	for _, c := range in.Requests {
		out["requests"] = append(out["requests"], verdict(c.Name, c.Wire, codec.DecodeRequest))
	}
	for _, c := range in.Responses {
		out["responses"] = append(out["responses"], verdict(c.Name, c.Wire, codec.DecodeResponse))
	}
	for _, c := range in.Handshakes {
		n, at := newNode(c.Key), &url.URL{Scheme: "ws", Host: "127.0.0.1"} // never dialled
		link := must(connector.NewGatewayConnector(&connector.ConnectorConfig{NodeAddress: n.address(), DonId: c.Don,
			Gateways: []connector.ConnectorGatewayConfig{{Id: c.Gateway, URL: at.String()}}},
			n, clockwork.NewFakeClockAt(time.Unix(int64(c.Timestamp), 0)), logger.NullLogger))
		challenge := network.PackChallenge(&network.ChallengeElems{
			Timestamp: c.Timestamp, GatewayId: c.Gateway, ChallengeBytes: c.Nonce})
		out["handshakes"] = append(out["handshakes"], object{"input": c, "signer": n.address(),
			"authorization": must(link.NewAuthHeader(at)), "challenge": challenge,
			"answer_hex": hex.EncodeToString(must(link.ChallengeResponse(at, challenge)))})
	}
	emit(out)
}

// verdict says what the real decoder and validator make of some wire text.
func verdict(name, wire string, decode func([]byte) (*api.Message, error)) object {
	m, err := decode([]byte(wire))
	if err == nil {
		err = m.Validate()
	}
	if err != nil {
		return object{"name": name, "wire": wire, "error": err.Error()}
	}
	return object{"name": name, "wire": wire, "sender": m.Body.Sender, "id": m.Body.MessageId,
		"method": m.Body.Method, "payload": string(m.Body.Payload)}
}

// loadTOML goes by way of JSON, as a job spec does, so HandlerConfig can be a table.
func loadTOML(path string, into any) {
	var tree object
	check(toml.Unmarshal(must(os.ReadFile(path)), &tree))
	if inner, isJobSpec := tree["gatewayConfig"].(object); isJobSpec {
		tree = inner
	}
	check(json.Unmarshal(must(json.Marshal(tree)), into))
}

func serveUntilSignal(service io.Closer, ready object) {
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, os.Interrupt, syscall.SIGTERM)
	emit(ready)
	<-stop
	check(service.Close())
}

func emit(v any) { fmt.Println(string(must(json.Marshal(v)))) }

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "donpeer:", err)
		os.Exit(1)
	}
}
