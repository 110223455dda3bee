import { join } from 'node:path'
import { isRingsumError, messageOf, RingsumError } from '../../errors/index.js'
import type { Logger } from '../../internal/environment.js'
import { openKeystore } from '../../keys/node/index.js'
import { makeSealingKey, readSealingKey, SEALING_KEY_FILE } from '../../keys/node/sealing-key.js'
import type { KmsRules, SecondFactor } from '../index.js'
import { type FactorFolder, openFactorFolder } from '../node/index.js'
import { createWebAuthnFactor } from '../webauthn/index.js'
import { passwordFor } from './keys.js'
import type { SignerConfig, SignerServerOptions } from './settings.js'

async function openSealingKey(folder: string, password: string, use: 'read' | 'write'): Promise<Uint8Array> {
  const file = await readSealingKey(folder)
  if (file) return file.open(password)
  if (use === 'read') {
    const advice = 'Restore it, or remove the TOTP factors and enrol them again.'
    throw new RingsumError('factor/unreadable', `${join(folder, SEALING_KEY_FILE)} is missing. ${advice}`)
  }
  // A key is opened first, so that a mistyped password does not become the new one's.
  const keystore = openKeystore(folder)
  const secret = await (await keystore.list())[0]?.open(password).finally(keystore.forgetPasswords)
  secret?.fill(0)
  await makeSealingKey(folder, password)
  return openSealingKey(folder, password, 'read')
}

/**
 * Opens the second factors in a signer's data folder. A running signer takes up a change at its next reload. With the
 * config's `keystore`, TOTP secrets are encrypted under its password. If there is no password, or the keystore cannot
 * be written, a new secret is stored as it is, and the signer encrypts it once it can.
 */
export function openSignerFactors(
  dataDir: string,
  options: Pick<SignerConfig, 'keystore'> & SignerServerOptions = {},
): FactorFolder {
  const { keystore, logger } = options
  const path = join(dataDir, 'factors')
  if (!keystore) return openFactorFolder(path)
  let key: Promise<Uint8Array> | undefined
  function sealingKey(use: 'read' | 'write'): Promise<Uint8Array> {
    key ??= passwordFor(options, options).then((password) => openSealingKey(keystore?.path as string, password, use))
    // A reload may come after the fault was mended.
    key.catch(() => (key = undefined))
    return key
  }
  const folder = openFactorFolder(path, { sealingKey })
  return {
    ...folder,
    add: (factor) =>
      folder.add(factor).catch((error) => {
        if (!isRingsumError(error, 'config/missing-variable', 'keystore/cannot-write')) throw error
        logger?.warn({ error: error.message }, 'the secret is not encrypted until the signer starts or reloads')
        return openFactorFolder(path).add(factor)
      }),
  }
}

export const readFactors = async (folder: FactorFolder): Promise<SecondFactor[]> =>
  (await folder.list()).map((one) => (one.method === 'totp' ? one : createWebAuthnFactor(one)))

/** A secret that cannot be encrypted still works, so this only warns. */
export const sealFactors = (folder: FactorFolder, logger: Logger): Promise<void> =>
  folder.seal().catch((error) => logger.warn({ error: messageOf(error) }, 'TOTP secrets are not encrypted'))

/** A misspelt name leaves the real key or caller without its rules. `keyIds` is left out if the keys are not known. */
export function mistakesIn({ policy, callers = [] }: KmsRules, keyIds?: readonly string[]): string[] {
  if (!policy) return []
  const strays = [...policy.keys.keys()].filter((name) => keyIds && !keyIds.includes(name))
  const strangers = [...policy.globalRules, ...[...policy.keys.values()].flatMap(({ rules }) => rules)].flatMap(
    (rule) =>
      [...(rule.callers ?? []), ...(rule.type === 'require_approval' ? rule.approvers : [])]
        .filter((name) => !callers.some(({ id }) => id === name))
        .map((name) => `the rule "${rule.id}" names "${name}", who is not among the callers`),
  )
  return [
    ...(policy.warnings ?? []),
    ...strays.map(
      (name) =>
        `the policy has rules for "${name}", which is not a key. The keys are ${keyIds?.slice(0, 20).join(', ')}`,
    ),
    ...strangers,
  ]
}
