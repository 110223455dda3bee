import { RingsumError } from '../../../errors/index.js'
import { evmAddressOf } from '../../../evm/address.js'
import { iconAddressOf } from '../../../feeds/icon/index.js'
import { secretAddressOf } from '../../../feeds/secret/index.js'
import { sorobanAddressOf } from '../../../feeds/soroban/index.js'
import { xrplAddressOf } from '../../../feeds/xrpl/index.js'
import { ChainType } from '../../../gen/fkms/signer_pb.js'
import type { Curve } from '../../../keys/signer.js'

/** A kind of chain that prices are signed for. */
export type FeedChain = 'evm' | 'xrpl' | 'icon' | 'flow' | 'soroban' | 'secret'

interface ChainFacts {
  type: ChainType
  curve: Curve
  /** The form of an account's address. */
  pattern: RegExp
  /** Flow has none: the chain assigns its addresses. */
  addressOf?(publicKey: Uint8Array): string
}

export const CHAINS: Readonly<Record<FeedChain, ChainFacts>> = {
  evm: { type: ChainType.EVM, curve: 'secp256k1', pattern: /^0x[0-9a-f]{40}$/i, addressOf: evmAddressOf },
  xrpl: { type: ChainType.XRPL, curve: 'secp256k1', pattern: /^r\w{24,34}$/, addressOf: xrplAddressOf },
  icon: { type: ChainType.ICON, curve: 'secp256k1', pattern: /^hx[0-9a-f]{40}$/, addressOf: iconAddressOf },
  flow: { type: ChainType.FLOW, curve: 'p256', pattern: /^(0x)?[0-9a-f]{16}$/i },
  soroban: { type: ChainType.SOROBAN, curve: 'ed25519', pattern: /^G[A-Z2-7]{55}$/, addressOf: sorobanAddressOf },
  secret: { type: ChainType.SECRET, curve: 'secp256k1', pattern: /^secret1\w{38}$/, addressOf: secretAddressOf },
}

/** Hex is the same in any letter case, with or without `0x`. Other text is itself. */
export const comparable = (text: string): string => /^(?:0x)?([0-9a-f]+)$/i.exec(text)?.[1]?.toLowerCase() ?? text

/**
 * The address by which fkms knows a key. Flow's does not follow from the key, and must be given.
 * @throws `feeds/wrong-curve`, `argument/invalid`
 */
export function feedAddressOf(
  { chain, key: id, address }: { chain: FeedChain; key: string; address?: string },
  key: { curve: Curve; publicKey: Uint8Array },
): string {
  const { curve, pattern, addressOf } = CHAINS[chain]
  if (key.curve !== curve) {
    throw new RingsumError(
      'feeds/wrong-curve',
      `The key "${id}" is on ${key.curve}, and ${chain} needs one on ${curve}.`,
    )
  }
  if (addressOf) return chain === 'evm' ? addressOf(key.publicKey).toLowerCase() : addressOf(key.publicKey)
  if (address && pattern.test(address)) return address
  throw new RingsumError('argument/invalid', `The key "${id}" needs the address of its Flow account: 16 hex digits.`)
}
