import { RelayResponseSchema } from '../gen/pocket/relay_pb.js'
import type { SessionHeader } from '../gen/pocket/session_pb.js'
import { utf8 } from '../internal/bytes.js'
import { encodeMessage } from '../internal/protobuf.js'

/**
 * How each of our refusals appears on the wire: the codespace, code and fixed text that gateways know from poktroll,
 * and the HTTP status for a relayminer that does not send 200.
 */
const REFUSALS = {
  'miner/undecodable': ['relayer_proxy', 14, 'failed to unmarshal relay request', 403],
  'miner/malformed': ['service', 1111, 'invalid relay request', 403],
  'miner/replayed': ['service', 1111, 'invalid relay request', 403],
  'miner/request-too-large': ['relayer_proxy', 13, 'request limit exceed', 403],
  'miner/response-too-large': ['relayer_proxy', 12, 'response limit exceed', 502],
  'miner/unknown-service': ['relayer_proxy', 3, 'service endpoint not handled by relayer proxy', 503],
  'miner/unknown-operator': ['relayer_proxy', 9, 'supplier(s) not reachable', 503],
  'miner/wrong-session': ['relay_authenticator', 1, 'invalid session in relayer request', 403],
  'miner/not-in-session': ['relay_authenticator', 2, 'supplier does not belong to session', 403],
  'miner/no-ring': ['rings', 2, 'invalid relay request', 403],
  'miner/bad-signature': ['rings', 3, 'invalid relay request signature', 403],
  'miner/over-budget': ['relayer_proxy', 7, 'offchain rate limit hit by relayer proxy', 429],
  'miner/timeout': ['relayer_proxy', 10, 'relayer proxy request timed out', 504],
  // poktroll has no refusal for overload, and each of its codes would tell a gateway something false.
  'miner/busy': ['ringsum', 1, 'the supplier is overloaded', 503],
  'miner/internal': ['relayer_proxy', 5, 'internal error', 502],
} as const

/** The reasons for which a supplier refuses a relay. */
export type RefusalCode = keyof typeof REFUSALS

export const isRefusalCode = (code: string): code is RefusalCode => code in REFUSALS

export const statusOfRefusal = (refusal: RefusalCode): number => REFUSALS[refusal][3]

/** Encodes a refusal as gateways know it: an unsigned response, with its message as the payload too. */
export function encodeRefusal(refusal: RefusalCode, reason: string, sessionHeader?: SessionHeader): Uint8Array {
  const [codespace, code, description] = REFUSALS[refusal]
  const message = `${reason}: ${description}`
  const relayMinerError = { codespace, code, description, message }
  return encodeMessage(RelayResponseSchema, { meta: { sessionHeader }, payload: utf8(message), relayMinerError })
}

/** Whether a supplier turned a request away for its session, which it does before its backend sees anything. */
export function isSessionRefusal({ codespace, code }: { codespace?: unknown; code?: unknown }): boolean {
  return code === 1 && (codespace === 'relay_authenticator' || codespace === 'relayer_proxy')
}

/** Which of our refusals a supplier's codespace and code stand for, if any. */
export function refusalCodeOf(details: { codespace?: unknown; code?: unknown }): RefusalCode | undefined {
  if (isSessionRefusal(details)) return 'miner/wrong-session'
  const known = Object.entries(REFUSALS).find(
    ([, [space, code]]) => space === details.codespace && code === details.code,
  )
  return known?.[0] as RefusalCode | undefined
}

/** The codespace and code under which one of our refusals goes on the wire. */
export function wireCodeOf(refusal: RefusalCode): { codespace: string; code: number } {
  const [codespace, code] = REFUSALS[refusal]
  return { codespace, code }
}
