#!/usr/bin/env bash
# Records every file of this folder anew from the Go packages, with the programs in ../peers.
# ring-go's nonces and the keyrings' salts are random, so those files differ from run to run.
set -euo pipefail
cd "$(dirname "$0")"
for peer in cometbft-0.38 tendermint-0.31 ostracon; do
  "$(bash ../peers/build.sh privval/$peer)" vectors | jq . >privval-${peer%-*}.json
done
"$(bash ../peers/build.sh privval/cometbft-0.40)" vectors | jq . >privval-key-types.json
node --import tsx ../don/cases.ts | "$(bash ../peers/build.sh don)" vectors - |
  jq '{source: "core/services/gateway of Chainlink v2.17.0"} + .' >don.json

pocketd=$(bash ../peers/pocket/build.sh)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export HOME=$scratch

for name in ring smst relay session; do
  "$pocketd" vectors $name >$name.json
done

# The transaction is ours, and its bytes are the chain's.
jq .tx cosmos-tx.json >"$scratch/tx.json"
jq --arg encoded "$("$pocketd" tx encode "$scratch/tx.json")" '. + $ARGS.named' cosmos-tx.json >"$scratch/recorded.json"
mv "$scratch/recorded.json" cosmos-tx.json

# A published test key, in both kinds of keyring. Never fund it on a real network.
mnemonic="icon bean side salad prize convince column sight tumble reject artwork bargain broom exact walnut orient bone cricket secret cute feed reunion collect vintage"
password="correct horse battery"
keys() { "$pocketd" keys "$@" --home "$scratch/home"; }
address=$(keys add supplier --recover --keyring-backend test --output json <<<"$mnemonic" 2>&1 | jq -r .address)
secret=$(keys export supplier --unarmored-hex --unsafe --yes --keyring-backend test 2>&1 | tail -n 1)
second=$(keys add 'eu/second key' --recover --index 1 --keyring-backend test --output json <<<"$mnemonic" 2>&1 | jq -r .address)
keys add watched --pubkey "$(keys add unused --dry-run --keyring-backend test --output json 2>&1 | jq -r .pubkey)" \
  --keyring-backend test >/dev/null 2>&1
printf '%s\n' "$password" "$password" | keys import-hex supplier "$secret" --keyring-backend file >/dev/null 2>&1
rm -rf keyring-test keyring-file
cp -r "$scratch"/home/keyring-{test,file} .
jq -n --arg mnemonic "$mnemonic" --arg password "$password" --arg address "$address" --arg secretKey "$secret" \
  --arg secondAddress "$second" '{source: "pocketd keys, poktroll v0.1.35"} + $ARGS.named' >keys.json
