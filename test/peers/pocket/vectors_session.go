package main

import (
	"slices"

	"github.com/cosmos/cosmos-sdk/crypto/keys/secp256k1"
	"github.com/pokt-network/poktroll/pkg/crypto/rings"
	apptypes "github.com/pokt-network/poktroll/x/application/types"
	sessionkeeper "github.com/pokt-network/poktroll/x/session/keeper"
	shared "github.com/pokt-network/poktroll/x/shared/types"
)

func init() { recorders["session"] = sessionVectors }

func sessionVectors() any {
	defaults := shared.DefaultParams()
	wide, moved := defaults, defaults
	wide.NumBlocksPerSession, wide.GracePeriodEndOffsetBlocks, wide.ClaimWindowOpenOffsetBlocks = 60, 10, 11
	wide.ClaimWindowCloseOffsetBlocks, wide.ProofWindowOpenOffsetBlocks, wide.ProofWindowCloseOffsetBlocks = 30, 2, 25
	moved.NumBlocksPerSession, moved.SessionGridAnchorHeight, moved.SessionNumberAtAnchor = 7, 61, 7
	unanchored := wide
	unanchored.SessionGridAnchorHeight, unanchored.SessionNumberAtAnchor = 0, 0

	var sessions []record
	for _, params := range []*shared.Params{&defaults, &wide, &moved, &unanchored} {
		for _, height := range []int64{1, 10, 11, 60, 61, 67, 68, 1_234_567} {
			blockHash := seeded("block", height)
			id, _ := sessionkeeper.GetSessionId(params, addressFor("app"), "echo", blockHash, height)
			end := shared.GetSessionEndHeight(params, height)
			sessions = append(sessions, record{"params": toHex(must(params.Marshal())), "height": height, "blockHash": toHex(blockHash), "id": id,
				"number": shared.GetSessionNumber(params, height), "start": shared.GetSessionStartHeight(params, height), "end": end,
				"graceEnd":  shared.GetSessionGracePeriodEndHeight(params, height),
				"claimOpen": shared.GetClaimWindowOpenHeight(params, height), "claimClose": shared.GetClaimWindowCloseHeight(params, height),
				"proofOpen": shared.GetProofWindowOpenHeight(params, height), "proofClose": shared.GetProofWindowCloseHeight(params, height),
				"pendingSessions": shared.GetNumPendingSessions(params)})
		}
	}

	application := apptypes.Application{Address: addressFor("app"), DelegateeGatewayAddresses: []string{addressFor("kept")},
		PendingUndelegations: map[uint64]apptypes.UndelegatingGatewayList{
			20: {GatewayAddresses: []string{addressFor("left at 20"), addressFor("left twice")}},
			30: {GatewayAddresses: []string{addressFor("left twice")}},
		}}
	var gateways []record
	for _, end := range []uint64{10, 20, 30, 40} {
		addresses := slices.Sorted(slices.Values(rings.GetRingAddressesAtSessionEndHeight(&application, end)))
		gateways = append(gateways, record{"sessionEnd": end, "addresses": addresses})
	}

	placeholder := must(curve.DecodeToScalar(placeholderSecret()))
	return record{"source": "github.com/pokt-network/poktroll v0.1.35", "applicationAddress": addressFor("app"), "serviceId": "echo",
		"sessions": sessions, "application": toHex(must(application.Marshal())), "gateways": gateways,
		"placeholder": record{"publicKey": toHex(rings.PlaceholderRingPubKey.Bytes()), "secretKey": toHex(placeholder.Encode()),
			"keyImage": toHex(curve.ScalarMul(placeholder, hashPoint(curve.ScalarBaseMul(placeholder))).Encode())}}
}

// Anyone can derive the key that fills the ring of an application with no gateway.
func placeholderSecret() []byte {
	return secp256k1.GenPrivKeyFromSecret([]byte("placeholder_ring_key_for_apps_without_gateways")).Key
}
