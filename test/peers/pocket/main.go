// Command pocketd is the real Pocket node, CLI and RelayMiner (poktroll v0.1.35),
// plus the test aids that the other files add: see README.md.
package main

import (
	"fmt"
	"os"

	server "github.com/cosmos/cosmos-sdk/server/cmd"
	"github.com/pokt-network/poktroll/app"
	pocketd "github.com/pokt-network/poktroll/cmd/pocketd/cmd"
)

var aids = map[string]func(args []string) error{}

func run() error {
	if len(os.Args) > 1 && aids[os.Args[1]] != nil {
		return aids[os.Args[1]](os.Args[2:])
	}
	return server.Execute(pocketd.NewRootCmd(), "", app.DefaultNodeHome)
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "error:", err)
		os.Exit(1)
	}
}
