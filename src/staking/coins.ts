import { create } from '@bufbuild/protobuf'
import { type Coin, CoinSchema } from '../gen/cosmos/coin_pb.js'

export const upokt = (amount: bigint): Coin => create(CoinSchema, { denom: 'upokt', amount: `${amount}` })
export const amountOf = (coin: Coin | undefined): bigint => BigInt(coin?.amount ?? 0)

/** The amount of a coin that anyone may have written, if it is a whole number of upokt within the chain's 256 bits. */
export const upoktIn = (coin: Coin | undefined): bigint | undefined =>
  coin?.denom === 'upokt' && /^\d{1,77}$/.test(coin.amount) ? BigInt(coin.amount) : undefined
