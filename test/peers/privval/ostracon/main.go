// The real Ostracon, with its commands init and start, and `vectors` to print VRF proofs.
package main

import (
	"os"

	"github.com/Finschia/ostracon/cmd/ostracon/commands"
	"github.com/Finschia/ostracon/libs/cli"
	"github.com/Finschia/ostracon/node"
)

func main() {
	if len(os.Args) == 2 && os.Args[1] == "vectors" {
		if err := vectors(); err != nil {
			panic(err)
		}
		return
	}
	commands.RootCmd.AddCommand(commands.NewInitCmd(), commands.NewRunNodeCmd(node.NewOstraconNode))
	if cli.PrepareBaseCmd(commands.RootCmd, "PEER", ".").Execute() != nil {
		os.Exit(1)
	}
}
