import { RingsumError } from '../../errors/index.js'
import { disposable } from '../../internal/disposable.js'
import { requireOptional } from '../../internal/node/optional.js'
import { orNothing } from '../../internal/or-nothing.js'
import { publicKeyOn, signOn } from '../memory.js'
import type { Curve, Signer } from '../signer.js'

/** A {@link Signer} that can forget its key. */
export interface HeldSigner<C extends Curve = Curve> extends Signer<C> {
  /** Whether the key's own copy is kept out of swap. */
  readonly isLocked: boolean
  /** Wipes the key. */
  close(): void
}

interface Sodium {
  sodium_malloc(length: number): Uint8Array
  sodium_mlock(bytes: Uint8Array): void
}

/** Looking for a package that is absent is slow, so whoever holds many keys does it once. */
export const findSodium = (): Sodium | undefined => orNothing(() => requireOptional('sodium-native', 'Locked memory'))

function lockedBytes(sodium: Sodium, length: number): Uint8Array {
  const bytes = sodium.sodium_malloc(length)
  // The allocator tries to lock, but only this says whether it could.
  sodium.sodium_mlock(bytes)
  return bytes
}

/**
 * Moves a secret key into a signer, and wipes `secretKey`. The memory is locked where `sodium-native` is installed.
 * Signing still makes short-lived copies, which JavaScript can neither lock nor wipe.
 * @throws `key/invalid`
 */
export function holdSecret<C extends Curve>({
  curve,
  secretKey,
}: {
  curve: C
  secretKey: Uint8Array
}): HeldSigner<C> & AsyncDisposable {
  return holdKeyPair({ curve, secretKey, publicKey: publicKeyOn(curve, secretKey) }, findSodium())
}

/** This is for a public key that is known to be the secret's, since working it out is most of what holding costs. */
export function holdKeyPair<C extends Curve>(
  { curve, secretKey, publicKey }: { curve: C; secretKey: Uint8Array; publicKey: Uint8Array },
  sodium: Sodium | undefined,
): HeldSigner<C> & AsyncDisposable {
  const locked = sodium && orNothing(() => lockedBytes(sodium, secretKey.length))
  const held = locked ?? new Uint8Array(secretKey.length)
  held.set(secretKey)
  secretKey.fill(0)
  let isClosed = false
  return disposable<HeldSigner<C>>({
    curve,
    publicKey,
    isLocked: locked !== undefined,
    async sign(data) {
      if (isClosed) throw new RingsumError('signer/closed', 'This key has been wiped.')
      return signOn(curve, held, data)
    },
    close() {
      isClosed = true
      held.fill(0)
    },
  })
}
