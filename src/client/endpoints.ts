import type { ActiveSession } from '../chain/index.js'
import { RingsumError } from '../errors/index.js'
import { textOf } from '../internal/bytes.js'
import { type RpcType, rpcTypeOf } from '../relay/rpc-type.js'

/** Where one supplier of a session takes one type of request. The URL is whatever the supplier staked. */
export interface Endpoint {
  operatorAddress: string
  url: string
  rpcType: RpcType
}

export const OVER_HTTP: readonly RpcType[] = ['json_rpc', 'comet_bft', 'rest']

export const isJsonRpc = (method: string, body: Uint8Array): boolean =>
  method === 'POST' && /^\s*[[{].*"jsonrpc"\s*:/s.test(textOf(body))

/** Suppliers stake `ws://` and `grpc://` URLs too, for listeners that speak HTTP. */
export const httpUrlOf = (staked: string): string => staked.replace(/^(ws|grpc)(?=s?:)/i, 'http')

export function endpointsOf({ header, suppliers }: ActiveSession): Endpoint[] {
  return suppliers.flatMap(({ operatorAddress, services }) =>
    services
      .filter(({ serviceId }) => serviceId === header.serviceId)
      .flatMap(({ endpoints }) => endpoints)
      .flatMap(({ url, rpcType: number }) => {
        const rpcType = rpcTypeOf(number)
        return rpcType ? [{ operatorAddress, url, rpcType }] : []
      }),
  )
}

/** The endpoints of a type. A type that was only guessed gives way to another HTTP one if nobody staked it. */
export function endpointsFor(endpoints: readonly Endpoint[], rpcType: RpcType, guessed: boolean): Endpoint[] {
  for (const type of guessed ? [rpcType, ...OVER_HTTP] : [rpcType]) {
    const found = endpoints.filter((endpoint) => endpoint.rpcType === type)
    if (found.length > 0) return found
  }
  throw new RingsumError('client/no-endpoint', `No supplier in this session has staked a ${rpcType} endpoint.`)
}
