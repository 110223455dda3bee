#!/usr/bin/env bash
# Installs what the signer is tested against, unless it is there: SoftHSM, ministack for AWS KMS, and grpcurl.
set -euo pipefail
tools=${XDG_CACHE_HOME:-$HOME/.cache}/ringsum/tools

command -v softhsm2-util >/dev/null || { apt-get update -qq && apt-get install -y -qq softhsm2; }
if [[ ! -x $tools/ministack/bin/ministack ]]; then
  python3 -m venv "$tools/ministack"
  "$tools/ministack/bin/pip" install -q ministack==1.5.33 cryptography
fi
[[ -x $tools/grpcurl/bin/grpcurl ]] || micromamba create -y -q -p "$tools/grpcurl" -c conda-forge grpcurl=1.9.3
