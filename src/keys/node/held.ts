import { RingsumError } from '../../errors/index.js'
import { disposable } from '../../internal/disposable.js'
import { requireOptional } from '../../internal/node/optional.js'
import { publicKeyOn, signOn } from '../memory.js'
import type { Curve, Signer } from '../signer.js'

/** A {@link Signer} that can forget its key. */
export interface HeldSigner<C extends Curve = Curve> extends Signer<C> {
  /** Whether the key's own copy is kept out of swap. */
  readonly isLocked: boolean
  /** Wipes the key. */
  close(): void
}

function lockedBytes(length: number): Uint8Array | undefined {
  type Sodium = { sodium_malloc(length: number): Uint8Array; sodium_mlock(bytes: Uint8Array): void }
  try {
    const sodium = requireOptional<Sodium>('sodium-native', 'Locked memory')
    const bytes = sodium.sodium_malloc(length)
    // The allocator tries to lock, but only this says whether it could.
    sodium.sodium_mlock(bytes)
    return bytes
  } catch {
    return undefined
  }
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
  const publicKey = publicKeyOn(curve, secretKey)
  const locked = lockedBytes(secretKey.length)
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
