import type { Chain } from '../chain/index.js'
import { isRingsumError } from '../errors/index.js'
import { ringKeysAt, type SessionHeader } from '../session/index.js'
import { refusal } from './refusal.js'

/**
 * The keys that the chain would allow in a session's rings now.
 * @throws `miner/no-ring` if it would find every proof of the session invalid.
 */
export async function currentRing(chain: Chain, header: SessionHeader): Promise<Uint8Array[]> {
  const { applicationAddress, sessionEndBlockHeight: end } = header
  const application = await chain.application(applicationAddress)
  if (!application) throw refusal('miner/no-ring', `${applicationAddress} is no longer staked`)
  try {
    // The chain's version matters only if a member has no key.
    return await ringKeysAt(application, end, chain.publicKey).catch(async () =>
      ringKeysAt(application, end, chain.publicKey, await chain.version()),
    )
  } catch (error) {
    throw isRingsumError(error, 'session/no-public-key') ? refusal('miner/no-ring', error.message) : error
  }
}
