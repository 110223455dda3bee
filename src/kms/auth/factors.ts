import { base64urlnopad } from '@scure/base'
import { Secret, TOTP } from 'otpauth'
import { RingsumError } from '../../errors/index.js'
import { concat, equalBytes, uint64Bytes, utf8, viewOf } from '../../internal/bytes.js'
import { systemRandom } from '../../internal/environment.js'
import { stringifyJson } from '../../internal/json.js'
import { sha256 } from '../../internal/sha256.js'
import type { RuleVerdict } from '../../policy/evaluate.js'
import type { Intent } from '../../policy/intent.js'
import type { HeldKey } from '../pipeline/keys.js'
import { type Recorder, type RecordUpdate, usedOnce } from '../pipeline/records.js'

const CHALLENGE_LIFETIME_MS = 5 * 60_000
const MAX_WRONG_CODES = 5
const LOCKOUT_MS = 15 * 60_000

/** An authenticator app's shared secret: SHA-1, six digits, 30 seconds. */
export interface TotpFactor {
  method: 'totp'
  id: string
  /** The ids of the keys that it approves for. */
  keys: readonly string[]
  /** In base32. */
  secret: string
}

/** A security key or passkey. `ringsum/kms/webauthn` makes one. */
export interface WebAuthnFactor {
  method: 'webauthn'
  id: string
  keys: readonly string[]
  /** Gives the challenge and credential id in base64url, and the counter, if `proof` is an assertion of this device. */
  verify(proof: string): Promise<{ challenge: string; credential: string; counter: number } | undefined>
}

/** What approves a request that a `require_2fa` rule holds back. */
export type SecondFactor = TotpFactor | WebAuthnFactor

/** The 30-second step that a code belongs to, if it is this one or a neighbour. */
function totpStepOf(secret: string, code: string, now: number): number | undefined {
  const totp = new TOTP({ secret: Secret.fromBase32(secret) })
  const delta = /^\d{6}$/.test(code) ? totp.validate({ token: code, timestamp: now, window: 1 }) : null
  return delta === null ? undefined : totp.counter({ timestamp: now }) + delta
}

export interface ApprovalRequest {
  factors: readonly SecondFactor[]
  key: HeldKey
  operation: string
  intent: Intent
  /** The header: a code, an assertion, or both with a comma between. */
  proofs: string | undefined
  now: number
  record: Recorder
}

/** Who approved, and the records that use the approval up. They are made with the charges, so a refusal wastes none. */
export interface Approval {
  by: string
  records: RecordUpdate[]
}

type Refuse = (reason: string, challenge?: string) => RingsumError

async function approveByCode(
  request: ApprovalRequest,
  factors: TotpFactor[],
  refuse: Refuse,
  code?: string,
): Promise<Approval> {
  const { key, now, record } = request
  if (!code) throw refuse('send a TOTP code in the header X-Second-Factor')
  const [match] = factors.flatMap((factor) => {
    const step = totpStepOf(factor.secret, code, now)
    return step === undefined ? [] : { factor, step }
  })

  // Six digits are soon guessed, unless guesses are counted.
  function countGuess(current: string | undefined): string | undefined {
    const last: { since: number; wrong: number } | undefined = current && JSON.parse(current)
    const { since, wrong } = last && now < last.since + LOCKOUT_MS ? last : { since: now, wrong: 0 }
    if (wrong >= MAX_WRONG_CODES)
      throw refuse(`after ${wrong} wrong codes, none is taken until ${new Date(since + LOCKOUT_MS).toISOString()}`)
    return match ? undefined : JSON.stringify({ since, wrong: wrong + 1 })
  }
  await record([{ key: `guesses/${key.fingerprint}`, update: countGuess }])
  if (!match) throw refuse('the code is wrong')

  function advance(lastStep: string | undefined): string {
    if (match && match.step > Number(lastStep ?? -1)) return String(match.step)
    throw refuse('the code has been used, so wait for the next')
  }
  const secretId = base64urlnopad.encode(sha256(utf8(match.factor.secret)).subarray(0, 16))
  return { by: match.factor.id, records: [{ key: `totp/${secretId}`, update: advance }] }
}

/** A challenge is its expiry, 16 random bytes, and a hash of the request. So it needs no storing until it is used. */
async function approveByDevice(
  request: ApprovalRequest,
  factors: WebAuthnFactor[],
  refuse: Refuse,
  proof?: string,
): Promise<Approval> {
  const { key, operation, intent, now } = request
  const subject = sha256(utf8(stringifyJson([key.fingerprint, operation, intent])))
  function askAgain(reason: string): RingsumError {
    const fresh = concat([uint64Bytes(BigInt(Math.floor(now) + CHALLENGE_LIFETIME_MS)), systemRandom(16), subject])
    const challenge = base64urlnopad.encode(fresh)
    return refuse(`${reason}send a WebAuthn assertion of the challenge ${challenge} in X-Second-Factor`, challenge)
  }
  if (!proof) throw askAgain('')

  for (const factor of factors) {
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

/** @throws `policy/second-factor` unless the request carries each kind of approval that the verdicts ask for. */
export async function approvalsFor(verdicts: readonly RuleVerdict[], request: ApprovalRequest): Promise<Approval[]> {
  const approvals: Approval[] = []
  for (const method of ['totp', 'webauthn'] as const) {
    const rule = verdicts.find(({ secondFactor }) => secondFactor === method)?.rule
    if (rule === undefined) continue
    const refuse: Refuse = (reason, challenge) =>
      new RingsumError('policy/second-factor', `The rule "${rule}" needs a second factor: ${reason}.`, {
        details: { rule, challenge },
      })
    const enrolled = request.factors.filter((one) => one.method === method && one.keys.includes(request.key.info.id))
    if (enrolled.length === 0) throw refuse(`no ${method} factor is enrolled for this key`)
    const proofs = request.proofs?.split(',').map((proof) => proof.trim())
    const proof = proofs?.find((one) => /^\d+$/.test(one) === (method === 'totp'))
    approvals.push(
      await (method === 'totp'
        ? approveByCode(request, enrolled as TotpFactor[], refuse, proof)
        : approveByDevice(request, enrolled as WebAuthnFactor[], refuse, proof)),
    )
  }
  return approvals
}
