import type { Engine } from '../curve/index.js'
import { RingsumError } from '../errors/index.js'
import { textOf } from '../internal/bytes.js'
import type { HttpResponse } from '../net/index.js'
import { type RelayResponse, verifyRelayResponse } from '../relay/index.js'
import { type RefusalCode, wireCodeOf } from '../relay/refusals.js'
import { decodeRelayResponse } from '../relay/wire/codec.js'
import { isSameSession, type SessionHeader } from '../session/index.js'

/** A supplier's message is a stranger's text, bound for our logs and replies. */
const MAX_MESSAGE_LENGTH = 500

/** A refusal that came in another relayminer's own form, as the error that poktroll's form would have given. */
export const refusedBy = (operatorAddress: string, reason: string, refusal?: RefusalCode): RingsumError =>
  new RingsumError('client/refused', `Supplier ${operatorAddress} refused the relay: ${JSON.stringify(reason)}`, {
    details: { operatorAddress, ...(refusal && wireCodeOf(refusal)) },
  })

/** pocket-relay-miner refuses with a status and `{"error": "..."}`. Any other page is from a proxy before it. */
export function plainRefusalIn({ status, body }: HttpResponse, operatorAddress: string): RingsumError | undefined {
  if (![403, 429, 503].includes(status)) return undefined
  const reason = /^\s*\{\s*"error"\s*:\s*"([^"]*)/.exec(textOf(body.subarray(0, MAX_MESSAGE_LENGTH)))?.[1]
  if (reason === undefined) return undefined
  if (status === 429)
    return refusedBy(operatorAddress, reason, /relay limit/.test(reason) ? 'miner/over-budget' : undefined)
  if (status === 403)
    return refusedBy(operatorAddress, reason, /session/.test(reason) ? 'miner/wrong-session' : undefined)
  return refusedBy(operatorAddress, reason, /supplier/.test(reason) ? 'miner/unknown-operator' : undefined)
}

/** The response in a supplier's answer, once it is known to be that supplier's, for this session, and unaltered. */
export function verifiedResponse(
  answer: HttpResponse,
  expected: { header: SessionHeader; operatorAddress: string; publicKey: Uint8Array; engine: Engine },
): RelayResponse {
  const { header, operatorAddress, publicKey, engine } = expected
  const invalid = (problem: string, forged = true): RingsumError =>
    new RingsumError('client/invalid-response', `Supplier ${operatorAddress} ${problem}.`, {
      details: { operatorAddress, forged },
    })

  // A refusal may come with any status, and a signed response only with 200.
  const response = decodeRelayResponse(answer.body)
  if (!response || !(response.relayMinerError || (answer.status === 200 && response.meta)))
    throw (
      plainRefusalIn(answer, operatorAddress) ??
      invalid(`answered with status ${answer.status} and no relay response`, false)
    )
  if (response.relayMinerError) {
    const { codespace, code, message } = response.relayMinerError
    const reason = JSON.stringify(message.slice(0, MAX_MESSAGE_LENGTH))
    throw new RingsumError('client/refused', `Supplier ${operatorAddress} refused the relay: ${reason}`, {
      details: { operatorAddress, codespace: codespace.slice(0, MAX_MESSAGE_LENGTH), code },
    })
  }
  if (!isSameSession(header, response.meta?.sessionHeader)) throw invalid('answered for another session')
  if (!verifyRelayResponse({ response, publicKey, engine })) throw invalid('sent a response that it did not sign')
  return response
}
