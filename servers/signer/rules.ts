import { join } from 'node:path'
import type { KmsRules } from 'ringsum/kms'
import { type FactorFolder, openFactorFolder } from 'ringsum/kms/node'
import { createWebAuthnFactor } from 'ringsum/kms/webauthn'
import type { SignerSettings } from './settings.js'

export const factorsIn = (dataDir: string): FactorFolder => openFactorFolder(join(dataDir, 'factors'))

/** The callers, the policy and the second factors, as they are on disk now. */
export async function readRules({ rules }: SignerSettings, dataDir: string): Promise<KmsRules> {
  const stored = await factorsIn(dataDir).list()
  return {
    ...(await rules?.()),
    factors: stored.map((one) => (one.method === 'totp' ? one : createWebAuthnFactor(one))),
  }
}

/** A misspelt id would leave the real key without its rules. */
export const policiesWithoutKey = ({ policy }: KmsRules, keys: readonly { id: string }[]): string[] =>
  [...(policy?.keys.keys() ?? [])].filter((name) => !keys.some(({ id }) => id === name))
