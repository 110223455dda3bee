import type { DescMessage, MessageShape } from '@bufbuild/protobuf'
import { RingsumError } from '../errors/index.js'
import { AuthInfoSchema, SignDocSchema, TxBodySchema } from '../gen/cosmos/tx_pb.js'
import { MsgCreateClaimSchema, MsgSubmitProofSchema } from '../gen/pocket/proof_pb.js'
import { RelayResponseSchema } from '../gen/pocket/relay_pb.js'
import { equalBytes } from '../internal/bytes.js'
import { decodeMessage, encodeMessage } from '../internal/protobuf.js'
import { sha256 } from '../internal/sha256.js'
import { digestPlan, type Operation } from './operations.js'

const RELAY_KEY = { purpose: 'relay', curve: 'secp256k1' } as const

const refused = (): RingsumError =>
  new RingsumError('relay/refused', 'A relay key signs only relay responses, claims and proofs.')

/** Refuses bytes that hold more than we read in them, or that another parser could read otherwise. */
function readExactly<D extends DescMessage>(schema: D, bytes: Uint8Array): MessageShape<D> {
  const message = decodeMessage(schema, bytes)
  if (message && equalBytes(encodeMessage(schema, message), bytes)) return message
  throw refused()
}

export const relayResponse = (bytes: Uint8Array): Operation<Uint8Array, 'secp256k1'> => ({
  ...RELAY_KEY,
  operation: 'relay.response',
  auditLater: true,
  decode() {
    const { meta, payloadHash } = readExactly(RelayResponseSchema, bytes)
    if (!meta?.sessionHeader || payloadHash.length !== 32) throw refused()
    const { sessionId: session, serviceId: service } = meta.sessionHeader
    return digestPlan({ facts: { session, service } }, sha256(sha256(bytes)))
  },
})

export const relayTransaction = (signDoc: Uint8Array): Operation<Uint8Array, 'secp256k1'> => ({
  ...RELAY_KEY,
  operation: 'relay.transaction',
  decode() {
    const { bodyBytes, authInfoBytes, chainId } = readExactly(SignDocSchema, signDoc)
    const { messages, extensionOptions, nonCriticalExtensionOptions } = readExactly(TxBodySchema, bodyBytes)
    if (extensionOptions.length + nonCriticalExtensionOptions.length > 0) throw refused()
    const methods = messages.map(({ typeUrl }) => typeUrl)
    const allowed = [MsgCreateClaimSchema, MsgSubmitProofSchema].map(({ typeName }) => `/${typeName}`)
    const fees = readExactly(AuthInfoSchema, authInfoBytes).fee?.amount.map(({ amount }) => amount) ?? []
    if (methods.length === 0 || !methods.every((method) => allowed.includes(method))) throw refused()
    if (!fees.every((amount) => /^\d{1,78}$/.test(amount))) throw refused()
    const calls = [...new Set(methods)].map((method) => ({ method, decoded: true }))
    const maxFee = fees.reduce((total, amount) => total + BigInt(amount), 0n)
    return digestPlan({ chainId, calls, maxFee, facts: { messages: methods.length } }, sha256(signDoc))
  },
})
