import { RingsumError } from '../../errors/index.js'
import { DAY_MS } from '../../internal/days.js'
import type { Clock, Logger } from '../../internal/environment.js'
import type { Curve, Signer } from '../../keys/signer.js'
import type { RuleVerdict } from '../../policy/evaluate.js'
import type { SigningPlan } from '../types.js'
import { createChargeGate } from './charge-gate.js'
import { type Watch, watch } from './health.js'
import type { HeldKey } from './keys.js'

const MAX_UNDER_WAY = 2048

/** One request's place among those that wait for a key. */
export interface Place {
  /** Waits until few enough charges are under way that a crash would waste little of a limit. */
  takeTurn(verdicts: RuleVerdict[]): Promise<void>
  leave(): void
}

/** One key while the signer runs: whether it may be used, who waits for it, and how a plan gets to use it. */
export interface KeyService {
  isUsable(): boolean
  /** @throws `kms/key-disabled`, `kms/key-expired`, `kms/busy` */
  join(): Place
  /** Lends the key to a plan, which cannot keep it. */
  lend<T, C extends Curve>(plan: SigningPlan<T, C>, signal: AbortSignal | undefined): Promise<T>
  /** A key on a device has one. */
  readonly watch: Watch | undefined
}

export function createKeyService(
  { info, signer }: HeldKey,
  maxAgeDays: number | undefined,
  parts: { clock: Clock; logger: Logger },
): KeyService {
  const { id, enabled = true, createdAt } = info
  const device = signer.check && watch(`key ${id}`, async () => signer.check?.(), parts)
  const gate = createChargeGate()
  let underWay = 0

  function unfitness(): RingsumError | undefined {
    if (!enabled) return new RingsumError('kms/key-disabled', `The key "${id}" is disabled.`)
    if (!maxAgeDays || createdAt === undefined || parts.clock.now() <= createdAt + maxAgeDays * DAY_MS) return undefined
    return new RingsumError('kms/key-expired', `The key "${id}" is over ${maxAgeDays} days old. Replace it.`)
  }

  return {
    watch: device,
    isUsable: () => !unfitness() && (device?.isWell() ?? true),

    join() {
      const unfit = unfitness()
      if (unfit) throw unfit
      if (underWay >= MAX_UNDER_WAY)
        throw new RingsumError('kms/busy', `${MAX_UNDER_WAY} requests are already waiting for this key.`)
      underWay++
      let endTurn: (() => void) | undefined
      return {
        async takeTurn(verdicts) {
          endTurn = await gate(verdicts)
        },
        leave() {
          underWay--
          endTurn?.()
        },
      }
    },

    async lend<T, C extends Curve>(plan: SigningPlan<T, C>, signal: AbortSignal | undefined) {
      let isLent = true
      const sign: Signer['sign'] = async (data, given) => {
        if (!isLent) throw new RingsumError('kms/forbidden', 'A signer works only during its own request.')
        return signer.sign(data, { signal, ...given }).catch((error) => {
          void device?.check()
          throw error
        })
      }
      try {
        return await plan.sign({ curve: info.curve as C, publicKey: info.publicKey, sign })
      } finally {
        isLent = false
      }
    },
  }
}
