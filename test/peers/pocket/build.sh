#!/usr/bin/env bash
# Vets and builds pocketd (poktroll v0.1.35 and our test aids) from published Go modules, unless the cache already
# holds a build of these sources, and prints the binary's path. Needs Go 1.26.5+ and a C compiler.
#
# A plain `go build` fails here: the downloadable shannon-sdk names one constant that Cosmos SDK
# v0.53.6 removed. So the build runs in a work folder, on a copy of that module with the constant's
# value written in. Nothing is written beside this script.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/ringsum
out=$cache/pocketd-$(cd "$here" && cat build.sh go.mod go.sum ./*.go | sha256sum | cut -c1-16)
sdk=github.com/pokt-network/shannon-sdk

build() {
  command -v go >/dev/null || { echo "Building the Pocket peer needs Go 1.26.5 or later." >&2; exit 1; }
  echo "Building the Pocket peer; the first build takes several minutes." >&2
  # Always the same folder, because Go's build cache goes by path.
  local work=$cache/pocketd.build
  rm -rf "$work"
  mkdir -p "$work"
  cp --no-preserve=mode "$here"/go.mod "$here"/go.sum "$here"/*.go "$work"
  cd "$work"

  go mod download $sdk
  cp -r --no-preserve=mode "$(go list -m -f '{{.Dir}}' $sdk)" sdk
  sed -i 's/query\.PaginationMaxLimit/1<<64 - 1/' sdk/application.go sdk/supplier.go
  go mod edit -replace $sdk=./sdk

  go build -buildvcs=false -ldflags '-s -w -X github.com/cosmos/cosmos-sdk/version.Version=0.1.35' -o pocketd .
  go vet .
  mv pocketd "$out"
  rm -rf "$work"
}

mkdir -p "$cache"
exec 9>"$cache/pocketd.lock"
flock 9
[[ -x $out ]] || build >&2
echo "$out"
