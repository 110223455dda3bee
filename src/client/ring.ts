import type { ActiveSession, Chain } from '../chain/index.js'
import { RingsumError } from '../errors/index.js'
import type { Application } from '../session/index.js'
import { gatewaysAt, requirePublicKey } from '../session/ring.js'

/**
 * The cheapest ring that the chain allows a key to sign with: two members. An application names itself twice, which
 * stays valid whatever it delegates later.
 */
export async function ringFor(
  chain: Chain,
  session: ActiveSession,
  signer: { address: string; publicKey: Uint8Array },
): Promise<Uint8Array[]> {
  const { applicationAddress, sessionEndBlockHeight } = session.header
  if (applicationAddress === signer.address) return [signer.publicKey, signer.publicKey]

  const delegates = (application: Application | undefined): boolean =>
    application !== undefined && gatewaysAt(application, sessionEndBlockHeight).includes(signer.address)
  // A delegation counts at once, so it may be newer than our copy of the session.
  if (!delegates(session.application) && !delegates(await chain.application(applicationAddress))) {
    throw new RingsumError('client/not-delegated', `${applicationAddress} does not delegate to ${signer.address}.`)
  }
  return [await requirePublicKey(applicationAddress, chain.publicKey), signer.publicKey]
}
