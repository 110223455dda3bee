#!/usr/bin/env bash
# Installs HashiCorp Vault from conda-forge, unless the cache already holds it, and prints the binary's path.
set -euo pipefail
version=2.0.1
cache=${XDG_CACHE_HOME:-$HOME/.cache}/ringsum
out=$cache/vault-$version

mkdir -p "$cache"
exec 9>"$out.lock"
flock 9
[[ -x $out/bin/vault ]] ||
  micromamba create --yes --quiet --prefix "$out" --override-channels --channel conda-forge "vault=$version" >&2
echo "$out/bin/vault"
