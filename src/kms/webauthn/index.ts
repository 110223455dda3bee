/**
 * Security keys and passkeys as a second factor. Needs the package `@simplewebauthn/server`.
 * @example
 * import { beginWebAuthnEnrolment, createWebAuthnFactor } from 'ringsum/kms/webauthn'
 *
 * const { options, finish } = await beginWebAuthnEnrolment({ origin, rpId, name: 'approver' })
 * const factor = createWebAuthnFactor({ ...(await finish(responseFromBrowser)), id: 'approver', keys: ['hot'] })
 * @module ringsum/kms/webauthn
 */
import { messageOf, RingsumError } from '../../errors/index.js'
import { requireOptional } from '../../internal/node/optional.js'
import type { WebAuthnFactor } from '../auth/factors.js'

/** The site whose page asks for approvals. */
export interface RelyingParty {
  /** Such as `https://approve.example`. */
  origin: string
  /** The origin's host, or a domain above it. */
  rpId: string
}

/** An enrolled device. It holds no secret. `credentialId` and `publicKey` are in base64url. */
export interface WebAuthnCredential extends RelyingParty {
  credentialId: string
  publicKey: string
}

interface Library {
  generateRegistrationOptions(options: object): Promise<{ challenge: string }>
  verifyRegistrationResponse(
    options: object,
  ): Promise<{ verified: boolean; registrationInfo?: { credential: { id: string; publicKey: Uint8Array } } }>
  verifyAuthenticationResponse(
    options: object,
  ): Promise<{ verified: boolean; authenticationInfo: { newCounter: number } }>
}

const library = (): Library => requireOptional('@simplewebauthn/server', 'WebAuthn')

/** A touch is enough, since this is never the only factor. */
const expectationsOf = ({ origin, rpId }: RelyingParty): object => ({
  expectedOrigin: origin,
  expectedRPID: rpId,
  requireUserVerification: false,
})

/** A browser's credential as JSON, or as the base64url of that, which fits in a header. */
const responseIn = (text: string): { id?: string } =>
  JSON.parse(text.trim().startsWith('{') ? text : Buffer.from(text, 'base64url').toString())

/**
 * Gives the options for a page's `navigator.credentials.create`, and `finish`, which takes the credential that it made.
 * @throws `package/missing`; `finish` throws `kms/invalid-credential`.
 */
export async function beginWebAuthnEnrolment({ origin, rpId, name }: RelyingParty & { name: string }): Promise<{
  options: object
  finish(response: string): Promise<WebAuthnCredential>
}> {
  const { generateRegistrationOptions, verifyRegistrationResponse } = library()
  const options = await generateRegistrationOptions({ rpName: 'ringsum', rpID: rpId, userName: name })
  async function finish(text: string): Promise<WebAuthnCredential> {
    try {
      const checks = { ...expectationsOf({ origin, rpId }), expectedChallenge: options.challenge }
      const { verified, registrationInfo } = await verifyRegistrationResponse({ ...checks, response: responseIn(text) })
      if (!verified || !registrationInfo) throw new Error('it does not verify')
      const { id, publicKey } = registrationInfo.credential
      return { origin, rpId, credentialId: id, publicKey: Buffer.from(publicKey).toString('base64url') }
    } catch (error) {
      throw new RingsumError('kms/invalid-credential', `The credential was not enrolled: ${messageOf(error)}`)
    }
  }
  return { options, finish }
}

/**
 * An enrolled device as a factor for `createKms`, which judges the challenge and the counter.
 * @throws `package/missing`
 */
export function createWebAuthnFactor(
  options: WebAuthnCredential & Pick<WebAuthnFactor, 'id' | 'keys' | 'approver' | 'enrolledAt'>,
): WebAuthnFactor {
  const { verifyAuthenticationResponse } = library()
  const { id, keys, approver, enrolledAt, credentialId } = options
  const credential = {
    id: credentialId,
    publicKey: Uint8Array.from(Buffer.from(options.publicKey, 'base64url')),
    counter: 0,
  }
  return {
    method: 'webauthn',
    ...{ id, keys, approver, enrolledAt },
    async verify(proof) {
      let challenge = ''
      const expectedChallenge = (signed: string): boolean => {
        challenge = signed
        return true
      }
      try {
        const response = responseIn(proof)
        if (response.id !== credentialId) return undefined
        const result = await verifyAuthenticationResponse({
          ...expectationsOf(options),
          response,
          credential,
          expectedChallenge,
        })
        return result.verified
          ? { challenge, credential: credentialId, counter: result.authenticationInfo.newCounter }
          : undefined
      } catch {
        return undefined
      }
    },
  }
}
