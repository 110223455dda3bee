// The real CometBFT 1.0, with its commands init and start.
package main

import (
	"os"

	"github.com/cometbft/cometbft/cmd/cometbft/commands"
	"github.com/cometbft/cometbft/libs/cli"
	"github.com/cometbft/cometbft/node"
)

func main() {
	commands.RootCmd.AddCommand(commands.InitFilesCmd, commands.NewRunNodeCmd(node.DefaultNewNode))
	if cli.PrepareBaseCmd(commands.RootCmd, "PEER", ".").Execute() != nil {
		os.Exit(1)
	}
}
