import { base64urlnopad } from '@scure/base'
import { Secret, TOTP } from 'otpauth'
import { RingsumError } from '../../errors/index.js'
import { concat, equalBytes, uint64Bytes, utf8, viewOf } from '../../internal/bytes.js'
import { systemRandom } from '../../internal/environment.js'
import { stringifyJson } from '../../internal/json.js'
import { sha256 } from '../../internal/sha256.js'
import type { RuleVerdict } from '../../policy/evaluate.js'
import type { Intent } from '../../policy/intent.js'
import type { FactorMethod } from '../../policy/rules.js'
import type { HeldKey } from '../pipeline/keys.js'
import { type Recorder, type RecordUpdate, usedOnce } from '../pipeline/records.js'
import type { Caller } from './callers.js'

const CHALLENGE_LIFETIME_MS = 5 * 60_000
const MAX_WRONG_CODES = 5
const FIRST_LOCK_MS = 15 * 60_000
const FORGIVENESS_MS = 86_400_000

/** An authenticator app's shared secret: SHA-1, six digits, 30 seconds. */
export interface TotpFactor {
  method: 'totp'
  id: string
  /** The ids of the keys that it approves for. */
  keys: readonly string[]
  /** The caller who approves others' requests with it. */
  approver?: string
  /** In ISO 8601. The audit log tells a factor from an earlier one of its id by this. */
  enrolledAt?: string
  /** In base32. */
  secret: string
}

/** A security key or passkey. `ringsum/kms/webauthn` makes one. */
export interface WebAuthnFactor {
  method: 'webauthn'
  id: string
  keys: readonly string[]
  /** The caller who approves others' requests with it. */
  approver?: string
  /** In ISO 8601. The audit log tells a factor from an earlier one of its id by this. */
  enrolledAt?: string
  /** Gives the challenge and credential id in base64url, and the counter, if `proof` is an assertion of this device. */
  verify(proof: string): Promise<{ challenge: string; credential: string; counter: number } | undefined>
}

/** What approves a request that a `require_2fa` rule holds back, or shows that an approver is present. */
export type SecondFactor = TotpFactor | WebAuthnFactor

/** The 30-second step that a code belongs to, if it is this one or a neighbour. */
function totpStepOf(secret: string, code: string, now: number): number | undefined {
  const totp = new TOTP({ secret: Secret.fromBase32(secret) })
  const delta = /^\d{6}$/.test(code) ? totp.validate({ token: code, timestamp: now, window: 1 }) : null
  return delta === null ? undefined : totp.counter({ timestamp: now }) + delta
}

interface Proving {
  factors: readonly SecondFactor[]
  /** A hash of what is being agreed to. A device signs it. */
  subject: Uint8Array
  now: number
  record: Recorder
}

/** The factor that was shown, and the records that use its proof up. They are made with the charges, so a refusal wastes none. */
export interface Proof {
  by: string
  records: RecordUpdate[]
}

type Refuse = (reason: string, challenge?: string) => RingsumError

/** Records go by the secret, so that neither a second key nor a second name gives a guesser more tries. */
const secretIdOf = ({ secret }: TotpFactor): string => base64urlnopad.encode(sha256(utf8(secret)).subarray(0, 16))

/**
 * Six digits are soon guessed, unless guesses are counted. Each wrong code from the fifth on doubles the lock, and each
 * quiet day forgives one. A right code forgives none, or a busy factor would let a guesser go on for ever.
 */
function guessAt(factor: TotpFactor, isWrong: boolean, now: number, refuse: Refuse): RecordUpdate {
  function update(current: string | undefined): string | undefined {
    const { at, wrong }: { at: number; wrong: number } = current ? JSON.parse(current) : { at: now, wrong: 0 }
    const until = at + FIRST_LOCK_MS * 2 ** (wrong - MAX_WRONG_CODES)
    if (wrong >= MAX_WRONG_CODES && now < until)
      throw refuse(`after ${wrong} wrong codes, "${factor.id}" takes none until ${new Date(until).toISOString()}`)
    const forgiven = Math.max(0, Math.floor((now - at) / FORGIVENESS_MS))
    return isWrong ? JSON.stringify({ at: now, wrong: Math.max(0, wrong - forgiven) + 1 }) : undefined
  }
  return { key: `wrong-codes/${secretIdOf(factor)}`, update }
}

async function proveByCode({ factors, now, record }: Proving, refuse: Refuse, code?: string): Promise<Proof> {
  if (!code) throw refuse('send a TOTP code in the header X-Second-Factor')
  const apps = factors.filter((factor) => factor.method === 'totp')
  const [match] = apps.flatMap((factor) => {
    const step = totpStepOf(factor.secret, code, now)
    return step === undefined ? [] : { factor, step }
  })
  // A code is a guess at every factor that it is compared with.
  await record(apps.map((factor) => guessAt(factor, !match, now, refuse)))
  if (!match) throw refuse('the code is wrong')

  function advance(lastStep: string | undefined): string {
    if (match && match.step > Number(lastStep ?? -1)) return String(match.step)
    throw refuse('the code has been used, so wait for the next')
  }
  return { by: match.factor.id, records: [{ key: `totp/${secretIdOf(match.factor)}`, update: advance }] }
}

/** A challenge is its expiry, 16 random bytes, and the subject. So it needs no storing until it is used. */
async function proveByDevice({ factors, subject, now }: Proving, refuse: Refuse, proof?: string): Promise<Proof> {
  function askAgain(reason: string): RingsumError {
    const fresh = concat([uint64Bytes(BigInt(Math.floor(now) + CHALLENGE_LIFETIME_MS)), systemRandom(16), subject])
    const challenge = base64urlnopad.encode(fresh)
    return refuse(`${reason}send a WebAuthn assertion of the challenge ${challenge} in X-Second-Factor`, challenge)
  }
  if (!proof) throw askAgain('')

  for (const factor of factors.filter((one) => one.method === 'webauthn')) {
    const assertion = await factor.verify(proof)
    if (!assertion) continue
    const challenge =
      /^[\w-]{74}[AEIMQUYcgkosw048]$/.test(assertion.challenge) && base64urlnopad.decode(assertion.challenge)
    if (!challenge || !equalBytes(challenge.subarray(24), subject)) throw askAgain('that approves another request; ')
    const expiresAt = Number(viewOf(challenge).getBigUint64(0))
    if (now >= expiresAt || expiresAt > now + 2 * CHALLENGE_LIFETIME_MS) throw askAgain('that approval has expired; ')

    const once = usedOnce(`challenge/${assertion.challenge}`, expiresAt + CHALLENGE_LIFETIME_MS, () =>
      askAgain('that approval has been used; '),
    )
    // A counter that goes back shows a cloned device. Passkeys always give 0.
    function advance(last: string | undefined): string | undefined {
      if (assertion && assertion.counter > Number(last ?? 0)) return String(assertion.counter)
      if (last !== undefined) throw askAgain("the device's counter went back; ")
      return undefined
    }
    return { by: factor.id, records: [once, { key: `webauthn/${assertion.credential}`, update: advance }] }
  }
  throw askAgain('the assertion does not verify; ')
}

/** The header has a code, an assertion, or both with a comma between. */
const shownBy = ({ secondFactor }: Caller, method: FactorMethod): string | undefined =>
  secondFactor
    ?.split(',')
    .map((proof) => proof.trim())
    .find((proof) => proof && /^\d+$/.test(proof) === (method === 'totp'))

const prove = (method: FactorMethod, caller: Caller, proving: Proving, refuse: Refuse): Promise<Proof> =>
  (method === 'totp' ? proveByCode : proveByDevice)(proving, refuse, shownBy(caller, method))

const refusing =
  (who: string, rule?: string): Refuse =>
  (reason, challenge) =>
    new RingsumError('policy/second-factor', `${who} needs a second factor: ${reason}.`, {
      details: { rule, challenge },
    })

/** @throws `policy/second-factor` unless the request carries each kind of factor that the verdicts ask for. */
export async function secondFactorsFor(
  verdicts: readonly RuleVerdict[],
  request: Omit<Proving, 'subject'> & { key: HeldKey; caller: Caller; operation: string; intent: Intent },
): Promise<Proof[]> {
  const { key, caller, operation, intent } = request
  const proofs: Proof[] = []
  for (const method of ['totp', 'webauthn'] as const) {
    const rule = verdicts.find(({ secondFactor }) => secondFactor === method)?.rule
    if (rule === undefined) continue
    const refuse = refusing(`The rule "${rule}"`, rule)
    const factors = request.factors.filter((one) => one.method === method && one.keys.includes(key.info.id))
    if (factors.length === 0) throw refuse(`no ${method} factor is enrolled for this key`)
    const subject = sha256(utf8(stringifyJson([key.fingerprint, operation, intent])))
    proofs.push(await prove(method, caller, { ...request, factors, subject }, refuse))
  }
  return proofs
}

/** @throws `policy/second-factor` unless the caller shows one of the factors that are enrolled for it as an approver. */
export async function proveApprover(caller: Caller, proving: Proving): Promise<Proof> {
  const refuse = refusing('An approval')
  const factors = proving.factors.filter(({ approver }) => approver === caller.id)
  const has = (method: FactorMethod): boolean => factors.some((one) => one.method === method)
  if (factors.length === 0) throw refuse(`none is enrolled for "${caller.id}". Use \`factor enrol --approver\``)
  const isByCode = has('totp') && (!has('webauthn') || shownBy(caller, 'totp'))
  return prove(isByCode ? 'totp' : 'webauthn', caller, { ...proving, factors }, refuse)
}
