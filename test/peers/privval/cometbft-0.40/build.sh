#!/usr/bin/env bash
# Builds the node of CometBFT 0.40.0 with BLS12-381, unless the cache already holds a build of these sources, and prints
# the binary's path. It is not optimised, which is cheaper to compile.
#
# The release panics at its first block if a validator has a BLS key, whoever signs: it decodes such a key to a pointer,
# and can encode only a value. So the build runs on a copy of the module in which that one conversion is corrected.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/ringsum
out=$cache/privval-cometbft-0.40-$(cd "$here" && cat build.sh go.mod go.sum main.go | sha256sum | cut -c1-16)
comet=github.com/cometbft/cometbft

build() {
  echo "Preparing the peer privval/cometbft-0.40; the first time can take minutes."
  # Always the same folder, because Go's build cache goes by path.
  local work=$cache/privval-cometbft-0.40.build
  rm -rf "$work"
  mkdir -p "$work"
  cp --no-preserve=mode "$here"/{go.mod,go.sum,main.go} "$work"
  cd "$work"

  go mod download $comet
  cp -r --no-preserve=mode "$(go list -m -f '{{.Dir}}' $comet)" comet
  sed -i -E 's/return (bls12381\.NewPublicKeyFromBytes\(.*\))/key, err := \1; if err != nil { return nil, err }; return *key, nil/' \
    comet/crypto/encoding/codec.go
  go mod edit -replace $comet=./comet

  go build -tags bls12381 -gcflags 'github.com/...=-N -l' -buildvcs=false -ldflags '-s -w' -o node .
  mv node "$out"
  rm -rf "$work"
}

mkdir -p "$cache"
exec 9>"$cache/privval-cometbft-0.40.lock"
flock 9
[[ -x $out ]] || build >&2
echo "$out"
