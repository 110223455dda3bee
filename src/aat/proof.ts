import { RingsumError } from '../errors/index.js'
import { bytesToBigInt, bytesToHex } from '../internal/bytes.js'
import { systemRandom } from '../internal/environment.js'
import type { Signer } from '../keys/index.js'
import { digestOf, goJson, isKey, isSigned, sign } from './digest.js'
import { type Aat, hashAat, inWireOrder, verifyAat } from './token.js'

const INT64_LIMIT = 2n ** 63n

/** What a client asks of a servicer. */
export interface MorseRequest {
  payload: { data: string; method: string; path: string; headers?: Readonly<Record<string, string>> | null }
  meta: { block_height: bigint }
}

/** A client's signed word that it sent one request, which the servicer is paid for. */
export interface RelayProof {
  request_hash: string
  /** An int64, which a `number` would round. */
  entropy: bigint
  session_block_height: bigint
  servicer_pub_key: string
  /** Such as `0021`. */
  blockchain: string
  aat: Aat
  signature: string
}

const requestFields = ({ payload: { data, method, path, headers }, meta }: MorseRequest): object => ({
  payload: { data, method, path, headers: headers ? new Map(Object.entries(headers)) : null },
  meta: { block_height: meta.block_height },
})

/** A request's digest, in hex. */
export const hashMorseRequest = (request: MorseRequest): string => digestOf(requestFields(request))

/** The digest that the client signs, in hex. */
export function hashRelayProof(proof: RelayProof): string {
  const { entropy, session_block_height, servicer_pub_key, blockchain, aat, request_hash } = proof
  const token = hashAat(aat)
  return digestOf({ entropy, session_block_height, servicer_pub_key, blockchain, signature: '', token, request_hash })
}

/** The digest that the servicer signs, in hex. */
export const hashMorseResponse = ({ payload, proof }: { payload: string; proof: RelayProof }): string =>
  digestOf({ signature: '', payload, Proof: hashRelayProof(proof) })

const isInt64From = (least: bigint, value: unknown): boolean =>
  typeof value === 'bigint' && value >= least && value < INT64_LIMIT

function problemWith(proof: RelayProof): string | undefined {
  if (!verifyAat(proof.aat)) return 'the token does not verify'
  if (!isInt64From(0n, proof.entropy)) return 'the entropy must be a bigint from 0 to 2^63 - 1'
  if (!isInt64From(1n, proof.session_block_height)) return "the session's height must be a bigint of at least 1"
  if (!isKey(proof.servicer_pub_key)) return "the servicer's public key must be 64 hex digits"
  return /^([\da-f]{2}){1,4}$/i.test(proof.blockchain) ? undefined : 'the blockchain must be 1 to 4 bytes in hex'
}

/** `client` holds the key that the token names. @throws `argument/invalid` */
export async function createRelayProof(options: {
  client: Signer<'ed25519'>
  aat: Aat
  request: MorseRequest
  servicerPublicKey: string
  blockchain: string
  sessionHeight: bigint
  /** Default: random. */
  entropy?: bigint
}): Promise<RelayProof> {
  const { client, aat, blockchain, entropy = bytesToBigInt(systemRandom(8)) % INT64_LIMIT } = options
  const unsigned: RelayProof = {
    request_hash: hashMorseRequest(options.request),
    entropy,
    session_block_height: options.sessionHeight,
    servicer_pub_key: options.servicerPublicKey,
    blockchain,
    aat: inWireOrder(aat),
    signature: '',
  }
  const isNamed = aat.client_pub_key?.toLowerCase() === bytesToHex(client.publicKey)
  const problem = problemWith(unsigned) ?? (isNamed ? undefined : 'the token names another client')
  if (problem) throw new RingsumError('argument/invalid', `Cannot make a relay proof: ${problem}.`)
  return { ...unsigned, signature: await sign(client, hashRelayProof(unsigned)) }
}

/** Checks the fields and both signatures; and, if it is given the request, that the proof is of that one. */
export function verifyRelayProof({ proof, request }: { proof: RelayProof; request?: MorseRequest }): boolean {
  if (!proof || problemWith(proof) || (request && hashMorseRequest(request) !== proof.request_hash)) return false
  return isSigned(proof.signature, () => hashRelayProof(proof), proof.aat.client_pub_key)
}

/** Whether the proof's servicer signed this answer to it. */
export const verifyMorseResponse = (response: { payload: string; proof: RelayProof; signature: string }): boolean =>
  isSigned(response.signature, () => hashMorseResponse(response), response.proof?.servicer_pub_key)

/** The body of `POST /v1/client/relay`. */
export const encodeMorseRelay = ({ request, proof }: { request: MorseRequest; proof: RelayProof }): string =>
  goJson({ ...requestFields(request), proof })
