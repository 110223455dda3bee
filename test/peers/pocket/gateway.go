package main

import (
	"errors"
	"io"
	"net/http"

	sharedtypes "github.com/pokt-network/poktroll/x/shared/types"
)

func init() { aids["bare-gateway"] = bareGateway }

// bareGateway does the least that a gateway can: it signs each request for one supplier in one session, and verifies
// the reply. It has no selection, probes, retries or metrics, so PATH cannot cost less.
func bareGateway(args []string) error {
	flags, market := marketFlags("bare-gateway")
	flags.Parse(args)
	if flags.NArg() != 1 {
		return errors.New("usage: pocketd bare-gateway [flags] HOST:PORT")
	}
	relayer, err := market.relayer(sharedtypes.RPCType_JSON_RPC)
	if err != nil {
		return err
	}
	url := relayer.endpoint.Endpoint().Url
	post := poster(url, relayer.header(), 256)
	return http.ListenAndServe(flags.Arg(0), http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		request, err := relayer.sign(body)
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		reply, failure := post(request)
		if failure == "" {
			reply, failure = relayer.open(reply)
		}
		if failure != "" {
			http.Error(w, failure, http.StatusBadGateway)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		w.Write(reply)
	}))
}
