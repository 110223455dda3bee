import type { ServiceTypeName } from '../../index.js'

const IDS: Readonly<Record<Exclude<ServiceTypeName, 'generic'>, string>> = {
  evm: `arb-one arb-sepolia-testnet avax avax-dfk base base-sepolia-testnet bera blast boba bsc celo eth
    eth-holesky-testnet eth-sepolia-testnet fantom fraxtal fuse gnosis harmony ink iotex kaia linea mantle metis
    moonbeam moonriver oasys op op-sepolia-testnet opbnb poly poly-amoy-testnet poly-zkevm scroll sonic taiko
    zklink-nova zksync-era`,
  cosmos:
    'akash atomone cheqd chihuahua cosmoshub fetch jackal juno osmosis persistence pocket seda shentu stargaze xrplevm',
  solana: 'solana',
}

/** A file in PATH's old layout names no types, since PATH then knew the public services by their ids. */
export const wellKnownTypeOf = (serviceId: string): ServiceTypeName | undefined =>
  (Object.keys(IDS) as (keyof typeof IDS)[]).find((type) => IDS[type].split(/\s+/).includes(serviceId))
