#!/usr/bin/env bash
# Checks the package as its users get it. The tools are a peer, so that installing from git does not fetch them.
set -euo pipefail
cd "$(dirname "$0")/.."
node scripts/prepare-checkout.mjs
PATH=$(bash test/peers/build.sh packaging)/node_modules/.bin:$PATH
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Not `npm pack`, which would build again.
mkdir "$scratch/package"
cp -r package.json README.md LICENSE $(node -p "require('./package.json').files.join(' ')") "$scratch/package"
tar -czf "$scratch/ringsum.tgz" -C "$scratch" package

node scripts/check-sizes.mjs
publint --strict "$scratch/ringsum.tgz"
attw --quiet "$scratch/ringsum.tgz" || attw "$scratch/ringsum.tgz"
knip --no-progress
npm run --silent docs
