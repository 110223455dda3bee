import { RPCType } from '../gen/pocket/shared_pb.js'

/** A kind of API that a supplier can stake an endpoint for. */
export type RpcType = 'grpc' | 'websocket' | 'json_rpc' | 'rest' | 'comet_bft'

/** Each type's number on the chain, which is also the value of the `Rpc-Type` header. */
export const RPC_TYPES: Readonly<Record<RpcType, RPCType>> = {
  grpc: RPCType.GRPC,
  websocket: RPCType.WEBSOCKET,
  json_rpc: RPCType.JSON_RPC,
  rest: RPCType.REST,
  comet_bft: RPCType.COMET_BFT,
}

export const rpcTypeOf = (number: number): RpcType | undefined =>
  (Object.keys(RPC_TYPES) as RpcType[]).find((name) => RPC_TYPES[name] === number)
