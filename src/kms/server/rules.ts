import { join } from 'node:path'
import type { KmsRules } from '../index.js'
import { type FactorFolder, openFactorFolder } from '../node/index.js'
import { createWebAuthnFactor } from '../webauthn/index.js'
import type { SignerConfig } from './settings.js'

/** Opens the second factors in a signer's data folder. A running signer takes up a change at its next reload. */
export const openSignerFactors = (dataDir: string): FactorFolder => openFactorFolder(join(dataDir, 'factors'))

/** The callers, the policy and the second factors, as they are on disk now. */
export async function readRules({ rules }: SignerConfig, dataDir: string): Promise<KmsRules> {
  const stored = await openSignerFactors(dataDir).list()
  return {
    ...(await rules?.()),
    factors: stored.map((one) => (one.method === 'totp' ? one : createWebAuthnFactor(one))),
  }
}

/** A misspelt id would leave the real key without its rules. */
export const policiesWithoutKey = ({ policy }: KmsRules, keys: readonly { id: string }[]): string[] =>
  [...(policy?.keys.keys() ?? [])].filter((name) => !keys.some(({ id }) => id === name))
