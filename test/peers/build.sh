#!/usr/bin/env bash
# Makes the peer in test/peers/NAME ready, unless the cache already holds it for these sources, and prints its path:
# the binary of a Go module, or the folder where an npm package's dependencies are installed. A folder with a build.sh
# of its own is left to that.
# With no name, does so for every peer. Nothing is written into the checkout.
set -euo pipefail
peers=$(cd "$(dirname "$0")" && pwd)

if [[ $# == 0 ]]; then
  cd "$peers"
  folders=$(find . -mindepth 2 \( -name go.mod -o -name package.json -o -name build.sh \) -printf '%h\n' | sort -u)
  for folder in $folders; do bash build.sh "${folder#./}"; done
  exit
fi

cd "$peers/$1"
[[ -f build.sh ]] && exec bash build.sh

cache=${XDG_CACHE_HOME:-$HOME/.cache}/ringsum
out=$cache/${1//\//-}-$(find . -type f ! -name '*.md' | LC_ALL=C sort | xargs cat | sha256sum | cut -c1-16)
mkdir -p "$cache"
exec 9>"$cache/${1//\//-}.lock"
flock 9

if [[ ! -e $out ]]; then
  echo "Preparing the peer $1; the first time can take minutes." >&2
  rm -rf "$out.new"
  if [[ -f go.mod ]]; then
    go build -buildvcs=false -ldflags '-s -w' -o "$out.new" . >&2
    go vet ./... >&2
  else
    cp -r . "$out.new"
    (cd "$out.new" && npm ci --ignore-scripts --no-audit --no-fund --loglevel=error >&2 && npm run --if-present compile >&2)
  fi
  mv "$out.new" "$out"
fi
echo "$out"
