import type { MessageInitShape } from '@bufbuild/protobuf'
import { RingsumError } from '../../errors/index.js'
import { toWalletSignature } from '../../evm/message.js'
import {
  type ApprovalSchema,
  type KeySchema,
  SignerService,
  type SignRequest,
  type SignResponseSchema,
} from '../../gen/ringsum/signer_pb.js'
import type { Curve } from '../../keys/signer.js'
import { authenticated, jsonOf, type SignerApi } from '../api.js'
import type { ApprovalRequest } from '../auth/approvals.js'
import type { Caller } from '../auth/callers.js'
import {
  evmAuthorization,
  evmMessage,
  evmTransaction,
  evmTypedData,
  type LookupTableReader,
  type Operation,
  rawBytes,
  solanaMessage,
  solanaTransaction,
} from '../operations.js'
import type { KeyInfo } from '../pipeline/keys.js'
import { relayResponse, relayTransaction } from '../relay-operations.js'
import type { Kms } from '../types.js'
import { lookupTableReader, type SolanaApiOptions } from './solana-node.js'

async function sign(
  kms: Kms,
  { keyId, requestId, payload }: SignRequest,
  caller: Caller,
  { signal, readTables }: { signal: AbortSignal; readTables?: LookupTableReader },
): Promise<MessageInitShape<typeof SignResponseSchema>> {
  const run = <T, C extends Curve>(operation: Operation<T, C>): Promise<T> =>
    kms.sign({ ...operation, caller, key: keyId, requestId, signal })
  switch (payload.case) {
    case 'raw':
      return { signature: await run(rawBytes(payload.value)) }
    case 'relayResponse':
      return { signature: await run(relayResponse(payload.value)) }
    case 'cosmosSignDoc':
      return { signature: await run(relayTransaction(payload.value)) }
    case 'evmMessage':
      return { signature: toWalletSignature(await run(evmMessage(payload.value))) }
    case 'evmTypedData':
      return { signature: toWalletSignature(await run(evmTypedData(payload.value))) }
    case 'evmAuthorization':
      return { signature: toWalletSignature(await run(evmAuthorization(() => jsonOf(payload.value)))) }
    case 'evmTransaction': {
      const { signature, raw } = await run(evmTransaction(() => jsonOf(payload.value)))
      return { signature: toWalletSignature(signature), signedTransaction: raw }
    }
    case 'solanaMessage':
      return { signature: await run(solanaMessage(payload.value)) }
    case 'solanaTransaction': {
      const { signature, raw } = await run(solanaTransaction(payload.value, undefined, readTables))
      return { signature, signedTransaction: raw }
    }
    case undefined:
      throw new RingsumError('kms/invalid-request', 'The request has nothing to sign.')
  }
}

const approvalOf = (request: ApprovalRequest): MessageInitShape<typeof ApprovalSchema> => ({
  ...request,
  keyId: request.key,
  intent: JSON.stringify(request.intent),
  request: JSON.stringify(request.request),
  quorums: request.quorums.map((quorum) => ({ ...quorum, approvers: [...quorum.approvers] })),
  approvedBy: [...request.approvedBy],
  createdAt: new Date(request.createdAt).toISOString(),
  expiresAt: new Date(request.expiresAt).toISOString(),
})

/** Our own `ringsum.signer.v1`, which `createSignerClient` speaks. */
export function signerApi(kms: Kms, options: SolanaApiOptions = {}): SignerApi {
  const readTables = lookupTableReader(options)
  const describe = ({
    id,
    purpose,
    curve,
    publicKey,
    address,
    labels,
  }: KeyInfo): MessageInitShape<typeof KeySchema> => ({
    ...{ id, purpose, curve, publicKey, address, labels },
    usable: kms.isUsable(id),
  })
  return {
    services: (router) =>
      router.service(SignerService, {
        listKeys: authenticated(kms, (_, caller) => ({ keys: kms.keys(caller).map(describe) })),
        getKey: authenticated(kms, ({ keyId }, caller) => ({ key: describe(kms.key({ caller, key: keyId })) })),
        getStatus: authenticated(kms, (_, caller) => {
          const { healthy, failing } = kms.health()
          const own = kms.keys(caller).map(({ id }) => `key ${id}`)
          const isShown = (part: string): boolean => !part.startsWith('key ') || own.includes(part)
          return { healthy, failing: failing.filter(isShown), caller: caller.id }
        }),
        sign: authenticated(kms, (request, caller, { signal }) => sign(kms, request, caller, { signal, readTables })),
        listApprovals: authenticated(kms, async (_, caller) => ({
          approvals: (await kms.approvals.list(caller)).map(approvalOf),
        })),
        approve: authenticated(kms, async ({ id }, caller) => ({
          approval: approvalOf(await kms.approvals.approve(caller, id)),
        })),
        reject: authenticated(kms, async ({ id }, caller) => ({
          approval: approvalOf(await kms.approvals.reject(caller, id)),
        })),
      }),
  }
}
