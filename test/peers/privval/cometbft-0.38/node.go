package main

import (
	"os"

	"github.com/cometbft/cometbft/cmd/cometbft/commands"
	"github.com/cometbft/cometbft/libs/cli"
	"github.com/cometbft/cometbft/node"
)

func runNode() {
	commands.RootCmd.AddCommand(commands.InitFilesCmd, commands.NewRunNodeCmd(node.DefaultNewNode))
	if cli.PrepareBaseCmd(commands.RootCmd, "PEER", ".").Execute() != nil {
		os.Exit(1)
	}
}
