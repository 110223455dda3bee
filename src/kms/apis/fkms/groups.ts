import { isRingsumError, RingsumError } from '../../../errors/index.js'
import { hexField, invalidField } from '../../../feeds/fields.js'
import { bytesToHex, textOf } from '../../../internal/bytes.js'
import { ignore } from '../../../internal/environment.js'
import { applyGroupTransition, type SignedTssMessage, type TssGroup } from '../../../tss/index.js'
import { createRecorder } from '../../pipeline/records.js'
import type { SignerState } from '../../pipeline/state.js'

const RECORD = 'feed/transitions'
const MAX_TRANSITIONS = 100
const TRANSITION_BYTES = 97

/** Whose packets are signed. */
export interface TssTrust {
  groups: readonly TssGroup[]
  /** BandChain's chain id. Routes and transitions need it. */
  sourceChainId?: string
  /** How long a group is still trusted once its successor is active. Default 3,600. */
  graceSeconds?: number
}

/** A transition as it is posted and stored, in hex. */
type Written = Record<'message' | 'random_addr' | 'signature_s', string>

const read = (written: Written): SignedTssMessage => ({
  message: hexField('message', written.message, TRANSITION_BYTES),
  randomAddr: hexField('random_addr', written.random_addr, 20),
  s: hexField('signature_s', written.signature_s, 32),
})

export function transitionIn(body: Uint8Array): SignedTssMessage {
  let written: Written
  try {
    written = { ...JSON.parse(textOf(body)) }
  } catch {
    throw invalidField('The body', 'JSON with message, random_addr and signature_s')
  }
  return read(written)
}

/** The groups that were given, and those to which they have handed over. */
export interface GroupKeeper {
  current(): Promise<readonly TssGroup[]>
  /** Resolves once the transition is durable. */
  apply(signed: SignedTssMessage, now: bigint): Promise<void>
}

/** It stores the signed transitions and not their results, so a group that is taken off the list takes its heirs along. */
export function keepGroups(trust: TssTrust, state: SignerState): GroupKeeper {
  const { sourceChainId, graceSeconds = 3600 } = trust
  const record = createRecorder(state, ignore)
  let known = { stored: '[]', groups: trust.groups }

  function after(groups: readonly TssGroup[], signed: SignedTssMessage, now: bigint | 'recorded'): readonly TssGroup[] {
    if (!sourceChainId)
      throw new RingsumError('feeds/not-ready', "Transitions need BandChain's chain id in the settings.")
    return applyGroupTransition({ groups, signed, now, sourceChainId, graceSeconds: BigInt(graceSeconds) })
  }
  function replay(groups: readonly TssGroup[], written: Written): readonly TssGroup[] {
    try {
      return after(groups, read(written), 'recorded')
    } catch (error) {
      if (isRingsumError(error, 'tss/bad-signature', 'tss/not-a-transition', 'tss/already-succeeded')) return groups
      throw error
    }
  }
  function groupsGiven(stored = '[]'): readonly TssGroup[] {
    if (stored !== known.stored)
      known = { stored, groups: (JSON.parse(stored) as Written[]).reduce(replay, trust.groups) }
    return known.groups
  }

  return {
    current: async () => groupsGiven(await state.get(RECORD)),
    apply(signed, now) {
      function update(stored = '[]'): string | undefined {
        const [groups, list] = [groupsGiven(stored), JSON.parse(stored) as Written[]]
        if (after(groups, signed, now) === groups) return undefined
        if (list.length >= MAX_TRANSITIONS) {
          throw new RingsumError('feeds/refused-transition', `The signer keeps at most ${MAX_TRANSITIONS} transitions.`)
        }
        const [message, random_addr, signature_s] = [signed.message, signed.randomAddr, signed.s].map(bytesToHex)
        return JSON.stringify([...list, { message, random_addr, signature_s }])
      }
      return record([{ key: RECORD, update }])
    },
  }
}

export const describeGroup = ({ publicKey, activeAt, expiresAt, successor }: TssGroup): object => ({
  public_key: bytesToHex(publicKey),
  active_time: activeAt?.toString(),
  expired_time: expiresAt?.toString(),
  successor: successor && bytesToHex(successor),
})
