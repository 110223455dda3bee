module ringsum.test/bench

go 1.26.5

require (
	github.com/pokt-network/ring-go v0.2.0
	github.com/pokt-network/smt v0.14.1
)

require (
	filippo.io/edwards25519 v1.2.0 // indirect
	github.com/decred/dcrd/dcrec/secp256k1/v4 v4.4.1 // indirect
	github.com/ethereum/go-ethereum v1.17.4 // indirect
	github.com/pokt-network/go-dleq v0.0.0-20250925202155-488f42ad642a // indirect
	golang.org/x/crypto v0.54.0 // indirect
	golang.org/x/sys v0.47.0 // indirect
)
