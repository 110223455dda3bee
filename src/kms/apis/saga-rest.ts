// The methods as grpc-gateway shows them: snake_case JSON, with a transaction spelled out as Cosmos prints it.
import {
  type DescMessage,
  fromJson,
  type JsonObject,
  type JsonValue,
  type MessageShape,
  type Registry,
} from '@bufbuild/protobuf'
import { base64 } from '@scure/base'
import { encodeCosmosJson } from '../../cosmos/json.js'
import { messageOf, RingsumError } from '../../errors/index.js'
import { PubKeySchema } from '../../gen/cosmos/secp256k1_pb.js'
import { AuthInfoSchema, TxBodySchema, TxRawSchema } from '../../gen/cosmos/tx_pb.js'
import * as pb from '../../gen/ringsum/cosmos_signer_pb.js'
import { textOf } from '../../internal/bytes.js'
import { isJsonObject, parseExactJson } from '../../internal/json.js'
import { decodeMessage } from '../../internal/protobuf.js'
import { type HttpResponse, jsonResponse } from '../../net/http.js'
import { errorResponse } from '../api.js'
import type { Caller } from '../auth/callers.js'
import { statusOf } from '../status.js'
import type { SagaMethods } from './saga-methods.js'

const invalid = (message: string): RingsumError => new RingsumError('kms/invalid-request', message)

export function parseRestBody(body: Uint8Array): JsonObject {
  try {
    const json = parseExactJson(textOf(body))
    if (isJsonObject(json)) return json as JsonObject
  } catch {}
  throw invalid('The body must be a JSON object.')
}

/** An unknown field is an error: a misspelt `chains` would otherwise stop every chain. */
function requestOf<D extends DescMessage>(schema: D, json: JsonValue): MessageShape<D> {
  try {
    return fromJson(schema, json)
  } catch (error) {
    throw invalid(messageOf(error).slice(0, 300))
  }
}

export function restError(error: unknown): HttpResponse {
  const { http, code, message } = statusOf(error)
  return { ...errorResponse(error), body: jsonResponse(http, { code, message, details: [] }).body }
}

/** For each method, what answers its JSON. */
export function sagaRest(
  methods: SagaMethods,
  types: Registry,
): Record<keyof SagaMethods, (json: JsonObject, caller: Caller) => Promise<object>> {
  return {
    setConsensusChains: (json, caller) =>
      methods.setConsensusChains(requestOf(pb.SetConsensusChainsRequestSchema, json), caller),

    async getConsensusKeys(json, caller) {
      const { chains } = await methods.getConsensusKeys(requestOf(pb.GetConsensusKeysRequestSchema, json), caller)
      return {
        chains: chains.map(({ chainId, publicKey: { sum } }) => ({
          chain_id: chainId,
          public_key: { sum: { [sum.case]: base64.encode(sum.value) } },
        })),
      }
    },

    async signTx({ txBody, authInfo, tx_body: body = txBody ?? null, auth_info = authInfo ?? null, ...rest }, caller) {
      const request = requestOf(pb.SignTxRequestSchema, rest)
      request.txBody = encodeCosmosJson(TxBodySchema, body, types, 'tx_body')
      request.authInfo = encodeCosmosJson(AuthInfoSchema, auth_info, types, 'auth_info')
      const { tx, txHash } = await methods.signTx(request, caller)
      const signatures = decodeMessage(TxRawSchema, tx)?.signatures.map((signature) => base64.encode(signature))
      return { tx: { body, auth_info, signatures }, tx_hash: txHash }
    },

    async getSignTxKeys(json, caller) {
      const { keys } = await methods.getSignTxKeys(requestOf(pb.GetSignTxKeysRequestSchema, json), caller)
      return {
        keys: keys.map(({ keyId, chainId, publicKey }) => ({
          key_id: keyId,
          chain_id: chainId,
          public_key: { '@type': `/${PubKeySchema.typeName}`, key: base64.encode(publicKey) },
        })),
      }
    },
  }
}
