package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/cosmos/cosmos-sdk/crypto/keys/secp256k1"
	"github.com/cosmos/cosmos-sdk/types/bech32"
	"github.com/pokt-network/poktroll/pkg/crypto/protocol"
	prooftypes "github.com/pokt-network/poktroll/x/proof/types"
	servicetypes "github.com/pokt-network/poktroll/x/service/types"
	sessiontypes "github.com/pokt-network/poktroll/x/session/types"
	sharedtypes "github.com/pokt-network/poktroll/x/shared/types"
	sdktypes "github.com/pokt-network/shannon-sdk/types"
)

func init() { recorders["relay"] = relayVectors }

func keyFor(label string) *secp256k1.PrivKey { return &secp256k1.PrivKey{Key: seeded(label)} }

func addressFor(label string) string {
	return must(bech32.ConvertAndEncode("pokt", keyFor(label).PubKey().Address()))
}

func sampleHeader(i int) *sessiontypes.SessionHeader {
	return &sessiontypes.SessionHeader{ApplicationAddress: addressFor("app"), ServiceId: "echo", SessionId: toHex(seeded("session", i)),
		SessionStartBlockHeight: int64(1 + 1000*i), SessionEndBlockHeight: int64(10 + 1000*i)}
}

func signedRelays() (relays []record) {
	for i, c := range []struct {
		title, method, url, body string
		header                   http.Header
		status                   int
		payloadHash              bool
	}{
		{"JSON-RPC", "POST", "http://supplier.example", `{"jsonrpc":"2.0","id":1,"method":"ping"}`, http.Header{"Content-Type": {"application/json"}}, 200, true},
		{"REST without a body", "GET", "https://supplier.example/v1/items?page=2", "", http.Header{}, 204, true},
		{"many headers", "PUT", "http://supplier.example/é", strings.Repeat("é", 200),
			http.Header{"X-B": {"2", "1"}, "10": {"ten"}, "9": {"nine"}, "Accept": {""}, "X-A-Long-Name": {"a"}}, 404, true},
		{"a response that signs its payload", "POST", "http://supplier.example", "old", http.Header{}, 200, false},
	} {
		inner := must(http.NewRequest(c.method, c.url, strings.NewReader(c.body)))
		inner.Header = c.header
		_, requestPayload, err := sdktypes.SerializeHTTPRequest(inner)
		check(err)
		_, responsePayload, err := sdktypes.SerializeHTTPResponse(&http.Response{StatusCode: c.status, Header: c.header, Body: io.NopCloser(strings.NewReader(c.body))})
		check(err)

		request := servicetypes.RelayRequest{Payload: requestPayload, Meta: servicetypes.RelayRequestMetadata{
			SessionHeader: sampleHeader(i), SupplierOperatorAddress: addressFor("supplier"), Signature: seeded("stands for a ring signature")}}
		response := servicetypes.RelayResponse{Payload: responsePayload, Meta: servicetypes.RelayResponseMetadata{SessionHeader: sampleHeader(i)}}
		if c.payloadHash {
			check(response.UpdatePayloadHash())
		}
		requestHash, responseHash := must(request.GetSignableBytesHash()), must(response.GetSignableBytesHash())
		response.Meta.SupplierOperatorSignature = must(keyFor("supplier").Sign(responseHash[:]))
		sent := must(response.Marshal())
		if c.payloadHash {
			response.Payload = nil
		}
		mined := must((&servicetypes.Relay{Req: &request, Res: &response}).Marshal())
		minedHash := protocol.GetRelayHashFromBytes(mined)
		relays = append(relays, record{"title": c.title, "method": c.method, "url": inner.URL.String(), "headers": c.header, "body": c.body, "status": c.status,
			"request": toHex(must(request.Marshal())), "response": toHex(sent), "requestHash": toHex(requestHash[:]),
			"responseHash": toHex(responseHash[:]), "mined": toHex(mined), "minedHash": toHex(minedHash[:])})
	}
	return relays
}

func sampleClaims() (claims []record) {
	for i := range 40 {
		count, weight := uint64(1+i*i*997), uint64(1+i%5*33)
		claim := prooftypes.Claim{SupplierOperatorAddress: addressFor("supplier"), SessionHeader: sampleHeader(i),
			RootHash: binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(seeded("root", i), count*weight), count)}
		target := bytes.Repeat([]byte{0xff}, 32)
		if i%4 != 0 {
			target = append(make([]byte, i%3), seeded("target", i)[i%3:]...)
		}
		params := sharedtypes.Params{ComputeUnitsToTokensMultiplier: uint64(42_000_000 / (1 + i*i*i)), ComputeUnitCostGranularity: 1_000_000}
		value := must(claim.GetClaimeduPOKT(params, servicetypes.RelayMiningDifficulty{ServiceId: "echo", TargetHash: target}))
		seed, relayHash := seeded("seed block", i), seeded("relay", i)
		claims = append(claims, record{"claim": toHex(must(claim.Marshal())), "target": toHex(target), "seedBlockHash": toHex(seed),
			"multiplier": fmt.Sprint(params.ComputeUnitsToTokensMultiplier), "granularity": fmt.Sprint(params.ComputeUnitCostGranularity),
			"value": value.Amount.String(), "sample": must(claim.GetProofRequirementSampleValue(seed)),
			"proofPath": toHex(protocol.GetPathForProof(seed, claim.SessionHeader.SessionId)),
			"relayHash": toHex(relayHash), "meetsTarget": protocol.IsRelayVolumeApplicable(relayHash, target)})
	}
	return claims
}

func relayVectors() any {
	supplier := keyFor("supplier")
	emptyRequest, emptyResponse := must(servicetypes.RelayRequest{}.GetSignableBytesHash()), must(servicetypes.RelayResponse{}.GetSignableBytesHash())
	return record{"source": "github.com/pokt-network/poktroll v0.1.35 and shannon-sdk",
		"supplier": record{"secretKey": toHex(supplier.Key), "publicKey": toHex(supplier.PubKey().Bytes()), "address": addressFor("supplier")},
		"relays":   signedRelays(), "claims": sampleClaims(),
		"emptyRequestHash": toHex(emptyRequest[:]), "emptyResponseHash": toHex(emptyResponse[:])}
}
