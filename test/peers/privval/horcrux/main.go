// Horcrux's own command line, built on the module versions of the Pocket peer, so that Go compiles them only once.
package main

import horcrux "github.com/strangelove-ventures/horcrux/v3/cmd/horcrux/cmd"

func main() { horcrux.Execute() }
