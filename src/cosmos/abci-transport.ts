import { fromBinary } from '@bufbuild/protobuf'
import { Code, ConnectError, type Transport } from '@connectrpc/connect'
import { messageOf } from '../errors/index.js'
import { encodeMessage } from '../internal/protobuf.js'
import { HEIGHT_HEADER } from './query.js'
import type { CometRpc } from './rpc.js'

/** The Cosmos SDK's codes for the gRPC statuses that survive `abci_query`. Any other comes as 6, an unknown request. */
export const SDK_CODES = { [Code.NotFound]: 22, [Code.InvalidArgument]: 18 } as const

function statusOf(sdkCode: number): Code {
  return ([Code.NotFound, Code.InvalidArgument] as const).find((code) => SDK_CODES[code] === sdkCode) ?? Code.Unknown
}

/** Carries a chain's gRPC queries over CometBFT's `abci_query`, which a browser can reach. */
export function createAbciTransport(rpc: CometRpc): Transport {
  return {
    async unary(method, signal, _timeoutMs, asked, input) {
      const path = `/${method.parent.typeName}/${method.name}`
      const wanted = BigInt((asked && new Headers(asked).get(HEIGHT_HEADER)) ?? 0)
      const {
        code,
        log,
        value,
        height = 0n,
      } = await rpc.query(path, encodeMessage(method.input, input), signal, wanted).catch((error) => {
        throw new ConnectError(messageOf(error), Code.Unavailable, undefined, undefined, error)
      })
      const header = { [HEIGHT_HEADER]: `${height}` }
      if (code !== 0) throw new ConnectError(log, statusOf(code), { ...header, 'grpc-status': `${statusOf(code)}` })
      const message = fromBinary(method.output, value)
      return {
        stream: false,
        service: method.parent,
        method,
        message,
        header: new Headers(header),
        trailer: new Headers(),
      }
    },
    stream: () => Promise.reject(new ConnectError('abci_query cannot stream', Code.Unimplemented)),
  }
}
