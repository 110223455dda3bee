package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"os"
	"runtime"
	"strconv"
	"time"

	cryptotypes "github.com/cosmos/cosmos-sdk/crypto/types"
	apptypes "github.com/pokt-network/poktroll/x/application/types"
	servicetypes "github.com/pokt-network/poktroll/x/service/types"
	sharedtypes "github.com/pokt-network/poktroll/x/shared/types"
	"github.com/pokt-network/ring-go"
	sdk "github.com/pokt-network/shannon-sdk"
	sdktypes "github.com/pokt-network/shannon-sdk/types"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
)

// A market says where the node is, who pays and who signs. Its defaults come from localnet.sh's env file.
type market struct{ rpcURL, grpcAddr, app, service, supplier, key string }

func marketFlags(name string) (*flag.FlagSet, *market) {
	flags, m := flag.NewFlagSet(name, flag.ExitOnError), &market{key: os.Getenv("GATEWAY_KEY")}
	flags.StringVar(&m.rpcURL, "rpc", os.Getenv("POCKET_RPC"), "CometBFT RPC URL")
	flags.StringVar(&m.grpcAddr, "grpc", os.Getenv("POCKET_GRPC"), "gRPC host:port")
	flags.StringVar(&m.app, "app", os.Getenv("APP_ADDRESS"), "application address")
	flags.StringVar(&m.service, "service", os.Getenv("SERVICE_ID"), "service id")
	flags.StringVar(&m.supplier, "supplier", "", "operator address (default: any in the session)")
	flags.Func("key", "signer's private key in hex (default $GATEWAY_KEY)", func(key string) error {
		m.key = key
		return nil
	})
	return flags, m
}

// find returns the current session's application, an endpoint of the given type, and a client for public keys.
func (m *market) find(ctx context.Context, rpcType sharedtypes.RPCType) (*apptypes.Application, sdk.Endpoint, *sdk.AccountClient, error) {
	node, err := grpc.NewClient(m.grpcAddr, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return nil, nil, nil, err
	}
	status, err := sdk.NewPoktNodeStatusFetcher(m.rpcURL)
	if err != nil {
		return nil, nil, nil, err
	}
	height, err := (&sdk.BlockClient{PoktNodeStatusFetcher: status}).LatestBlockHeight(ctx)
	if err != nil {
		return nil, nil, nil, err
	}
	sessions := &sdk.SessionClient{PoktNodeSessionFetcher: sdk.NewPoktNodeSessionFetcher(node)}
	session, err := sessions.GetSession(ctx, m.app, m.service, height)
	if err != nil { // The status call reports a height just before queries can see it.
		time.Sleep(300 * time.Millisecond)
		if session, err = sessions.GetSession(ctx, m.app, m.service, height); err != nil {
			return nil, nil, nil, err
		}
	}
	endpoints, err := (&sdk.SessionFilter{Session: session}).FilteredEndpoints()
	if err != nil {
		return nil, nil, nil, err
	}
	for _, endpoint := range endpoints {
		if endpoint.Endpoint().RpcType == rpcType && (m.supplier == "" || m.supplier == string(endpoint.Supplier())) {
			return session.Application, endpoint, &sdk.AccountClient{PoktNodeAccountFetcher: sdk.NewPoktNodeAccountFetcher(node)}, nil
		}
	}
	return nil, nil, nil, errors.New("the session has no endpoint of that type")
}

// A relayer signs for one endpoint in one session, and opens its replies. It uses ring-go's signer context directly,
// because the SDK's signer queries the ring's keys for every relay.
type relayer struct {
	endpoint    sdk.Endpoint
	supplierKey cryptotypes.PubKey
	// Each signer has a ring of its own, since ring-go normalizes points in place.
	signers chan func(digest [32]byte) (*ring.RingSig, error)
}

func (m *market) relayer(rpcType sharedtypes.RPCType) (*relayer, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	application, endpoint, accounts, err := m.find(ctx, rpcType)
	if err != nil {
		return nil, err
	}
	key := must(ring.Secp256k1().DecodeToScalar(must(hex.DecodeString(m.key))))
	r := &relayer{endpoint: endpoint, signers: make(chan func([32]byte) (*ring.RingSig, error), runtime.NumCPU())}
	for range cap(r.signers) {
		members := must(sdk.NewApplicationRing(*application, accounts).GetRing(ctx, uint64(endpoint.Header().SessionEndBlockHeight)))
		signer := must(members.NewSignerContext(key))
		signer.SkipSelfCheck = true
		r.signers <- func(digest [32]byte) (*ring.RingSig, error) { return members.SignWithContext(digest, key, signer) }
	}
	r.supplierKey, err = accounts.GetPubKeyFromAddress(ctx, string(endpoint.Supplier()))
	return r, err
}

func (r *relayer) isWebSocket() bool {
	return r.endpoint.Endpoint().RpcType == sharedtypes.RPCType_WEBSOCKET
}

func (r *relayer) header() http.Header { return relayHeader(r.endpoint) }

func relayHeader(endpoint sdk.Endpoint) http.Header {
	header := http.Header{"Rpc-Type": {strconv.Itoa(int(endpoint.Endpoint().RpcType))}}
	if endpoint.Endpoint().RpcType == sharedtypes.RPCType_WEBSOCKET {
		header.Set("Target-Service-Id", endpoint.Header().ServiceId)
		header.Set("App-Address", endpoint.Header().ApplicationAddress)
	}
	return header
}

func (r *relayer) sign(payload []byte) (_ []byte, err error) {
	if !r.isWebSocket() {
		if payload, err = wrapHTTP("POST", r.endpoint.Endpoint().Url, string(payload)); err != nil {
			return nil, err
		}
	}
	request, _ := sdk.BuildRelayRequest(r.endpoint, payload)
	digest, _ := request.GetSignableBytesHash()
	sign := <-r.signers
	defer func() { r.signers <- sign }()
	signature, err := sign(digest)
	if err != nil {
		return nil, err
	}
	if request.Meta.Signature, err = signature.Serialize(); err != nil {
		return nil, err
	}
	return request.Marshal()
}

// open returns the backend's body from a RelayResponse, or the kind of failure.
func (r *relayer) open(reply []byte) (body []byte, failure string) {
	var response servicetypes.RelayResponse
	if response.Unmarshal(reply) != nil {
		return nil, "undecodable"
	}
	hash := sha256.Sum256(response.Payload)
	switch refusal := response.RelayMinerError; {
	case refusal != nil:
		return nil, fmt.Sprint(refusal.Codespace, "_", refusal.Code)
	case response.ValidateBasic() != nil || response.VerifySupplierOperatorSignature(r.supplierKey) != nil:
		return nil, "bad_signature"
	case *response.Meta.SessionHeader != r.endpoint.Header():
		return nil, "wrong_session"
	case response.PayloadHash != nil && !bytes.Equal(response.PayloadHash, hash[:]):
		return nil, "wrong_payload_hash"
	case r.isWebSocket():
		return response.Payload, ""
	}
	inner, err := sdktypes.DeserializeHTTPResponse(response.Payload)
	if err != nil {
		return nil, "undecodable"
	}
	if inner.StatusCode != http.StatusOK {
		return nil, fmt.Sprint("backend_", inner.StatusCode)
	}
	return inner.BodyBz, ""
}
