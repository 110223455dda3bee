import { RingsumError } from '../../errors/index.js'
import type * as pb from '../../gen/ringsum/cosmos_signer_pb.js'
import { bytesToHex } from '../../internal/bytes.js'
import { sha256 } from '../../internal/sha256.js'
import { KEY_TYPES } from '../../privval/key-types.js'
import type { ConsensusPublicKey } from '../../privval/types.js'
import type { Caller } from '../auth/callers.js'
import { type ChainDirectory, MAX_CHAINS } from '../consensus/registry.js'
import type { Kms } from '../types.js'
import { planCosmosTransaction } from './cosmos-transaction.js'

function bounded<T>(list: readonly T[]): readonly T[] {
  if (list.length <= MAX_CHAINS) return list
  throw new RingsumError('kms/invalid-request', `Ask for at most ${MAX_CHAINS} keys at once.`)
}

/** The four methods, apart from how they travel. */
export function sagaMethods(kms: Kms, chains: ChainDirectory) {
  const wallet = { purpose: 'wallet', curve: 'secp256k1' } as const
  const sumOf = ({ curve, publicKey }: ConsensusPublicKey) => ({
    sum: { case: KEY_TYPES[curve].field, value: publicKey },
  })
  return {
    async setConsensusChains(request: pb.SetConsensusChainsRequest, caller: Caller) {
      await chains.setChains(
        caller,
        request.chains.map(({ chainId, validatorAddress }) => ({ chainId, address: validatorAddress })),
      )
      return {}
    },

    async getConsensusKeys({ chainIds }: pb.GetConsensusKeysRequest, caller: Caller) {
      const entryOf = async (chainId: string) => ({
        chainId,
        publicKey: sumOf(await chains.publicKeyOf(caller, chainId)),
      })
      return { chains: await Promise.all(bounded(chainIds).map(entryOf)) }
    },

    async signTx(request: pb.SignTxRequest, caller: Caller) {
      const { keyId: key, chainId, accountNumber, txBody: bodyBytes, authInfo: authInfoBytes } = request
      const tx = await kms.sign({
        ...wallet,
        caller,
        key,
        operation: 'cosmos.transaction',
        decode: ({ publicKey }) =>
          planCosmosTransaction({ chainId, accountNumber, bodyBytes, authInfoBytes }, publicKey),
      })
      return { tx, txHash: bytesToHex(sha256(tx)) }
    },

    async getSignTxKeys({ entries }: pb.GetSignTxKeysRequest, caller: Caller) {
      const keys = bounded(entries).map(async ({ keyId, chainId }) => {
        const { publicKey } = await kms.permit({
          ...wallet,
          caller,
          key: keyId,
          operation: 'cosmos.public_key',
          intent: {},
        })
        return { keyId, chainId, publicKey }
      })
      return { keys: await Promise.all(keys) }
    },
  }
}

export type SagaMethods = ReturnType<typeof sagaMethods>
