/**
 * A relay miner on Node's HTTP servers.
 * @module ringsum/miner/node
 */
import { type HttpResponse, headerOf } from '../../net/http.js'
import { type NodeHandler, toNodeHandler } from '../../net/node/index.js'
import { encodeRefusal } from '../../relay/refusals.js'
import { rpcTypeOf } from '../../relay/rpc-type.js'
import type { RelayMiner } from '../relay-miner.js'
import { DEFAULT_MAX_BODY_BYTES } from '../services.js'

/** Options of {@link relayHandler}. */
export interface RelayHandlerOptions {
  /** The services to offer here. Default: all. */
  services?: readonly string[]
  /** The most that is read of a request, before its service and that service's own limit are known. Default 20 MiB. */
  maxBodyBytes?: number
}

/** The status is always 200: the backend's is inside the response, and so is any refusal. */
const reply = (body: Uint8Array): HttpResponse => ({
  status: 200,
  headers: [['content-type', 'application/x-protobuf']],
  body,
})

/** Takes relays at any path, as poktroll's RelayMiner does. */
export function relayHandler(miner: RelayMiner, options: RelayHandlerOptions = {}): NodeHandler {
  const { services, maxBodyBytes = DEFAULT_MAX_BODY_BYTES } = options
  return toNodeHandler(
    async ({ headers, body }) =>
      reply(await miner.serve(body, { rpcType: rpcTypeOf(Number(headerOf(headers, 'rpc-type'))), services })),
    { maxBodyBytes, tooLarge: reply(encodeRefusal('miner/request-too-large', `the limit is ${maxBodyBytes} bytes`)) },
  )
}
