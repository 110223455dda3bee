#!/usr/bin/env bash
# Builds tmkms from crates.io with its software keys, unless the cache already holds it, and prints the binary's path.
# The tests take a build without optimisation, which is far cheaper. The benchmark sets PEER_PROFILE=release.
set -euo pipefail
version=0.15.0
profile=${PEER_PROFILE:-dev}
cache=${XDG_CACHE_HOME:-$HOME/.cache}/ringsum
out=$cache/tmkms-$version-$profile

mkdir -p "$cache"
exec 9>"$out.lock"
flock 9
if [[ ! -x $out/bin/tmkms ]]; then
  command -v cargo >/dev/null || { echo "Building tmkms needs Rust 1.85 or later." >&2; exit 1; }
  echo "Preparing the peer tmkms; the first time can take minutes." >&2
  CARGO_PROFILE_DEV_DEBUG=false CARGO_INCREMENTAL=0 \
    cargo install --quiet --locked --profile "$profile" --features softsign --root "$out" "tmkms@$version" >&2
fi
echo "$out/bin/tmkms"
