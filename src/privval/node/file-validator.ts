import { rename } from 'node:fs/promises'
import { dirname } from 'node:path'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { messageOf, RingsumError } from '../../errors/index.js'
import { equalBytes } from '../../internal/bytes.js'
import { disposable } from '../../internal/disposable.js'
import { systemRandom } from '../../internal/environment.js'
import { codeOf, readSmallFile, syncFolder } from '../../internal/node/files.js'
import type { Signer } from '../../keys/index.js'
import { signerFor } from '../../keys/node/signer-for.js'
import { consensusKeyOf, formatValidatorKey, parseValidatorKey, type ValidatorSecret } from '../key-formats.js'
import { NEVER_SIGNED, raiseSignRecord, type SignState } from '../sign-state.js'
import { signStateOf } from '../state-formats.js'
import type { ConsensusCurve, ConsensusPublicKey, Validator } from '../types.js'
import { createValidator, type ValidatorRules } from '../validator.js'
import { createFile } from './durable-files.js'
import { createSignStateFile, openSignStateFile } from './state-file.js'

/** A node's `priv_validator_key.json` and `priv_validator_state.json`. */
export interface ValidatorFiles {
  keyFile: string
  stateFile: string
}

/** A validator whose key and record are files. */
export interface FileValidator extends Validator {
  /** Lets another process use the state file. */
  close(): Promise<void>
}

/**
 * Reads a node's key file, or one of tmkms's softsign, as `parseValidatorKey` does.
 * @throws `key/invalid`
 */
export async function readValidatorKey(path: string, options?: { curve?: ConsensusCurve }): Promise<ValidatorSecret> {
  try {
    return parseValidatorKey(await readSmallFile(path), options)
  } catch (error) {
    const reason = codeOf(error) === 'ENOENT' ? 'There is no such file.' : messageOf(error)
    throw new RingsumError('key/invalid', `Could not read the key in ${path}. ${reason}`)
  }
}

/** It is `consensusKeyOf` for every type of key, since it can load what a type needs. */
export async function loadConsensusKey(secret: ValidatorSecret): Promise<ReturnType<typeof consensusKeyOf>> {
  return secret.curve === 'ed25519'
    ? consensusKeyOf(secret)
    : { key: (await signerFor(secret)) as Signer<ConsensusCurve> }
}

/**
 * Writes a validator's two files, with mode 0600. It never replaces another key, and never lowers a state.
 * @throws `key/exists`, `sign-state/locked`, `sign-state/damaged`
 */
export async function saveFileValidator(
  options: ValidatorFiles & { secret: ValidatorSecret; state: SignState },
): Promise<ConsensusPublicKey> {
  const { keyFile, stateFile, secret, state } = options
  const { curve, publicKey } = (await loadConsensusKey(secret)).key
  const isNew = await createFile(keyFile, `${formatValidatorKey(secret, { curve, publicKey })}\n`)
  if (!isNew && !equalBytes((await signerFor(await readValidatorKey(keyFile))).publicKey, publicKey))
    throw new RingsumError('key/exists', `${keyFile} holds another key, and was left as it is.`)
  if (!(await createSignStateFile(stateFile, state))) {
    const record = await openSignStateFile(stateFile)
    await raiseSignRecord(record, state).finally(record.close)
  }
  return { curve, publicKey }
}

/**
 * Makes a new key, Ed25519 by default, and its two files.
 * @throws `key/exists`, `argument/invalid`
 */
export async function generateFileValidator(
  options: ValidatorFiles & { curve?: ConsensusCurve },
): Promise<ConsensusPublicKey> {
  const { curve = 'ed25519' } = options
  if (curve === 'bls12_381' || curve === 'ml_dsa_65')
    throw new RingsumError('argument/invalid', `A key on ${curve} is made by the chain's own program.`)
  const secretKey = curve === 'ed25519' ? systemRandom(32) : secp256k1.utils.randomSecretKey()
  return saveFileValidator({ ...options, secret: { curve, secretKey }, state: NEVER_SIGNED })
}

/**
 * A {@link Validator} on a node's own two files, which the node can take back afterwards.
 * @throws `key/invalid`, `sign-state/missing`, `sign-state/damaged`, `sign-state/locked`
 * @example
 * import { loadFileValidator } from 'ringsum/privval/node'
 *
 * const validator = await loadFileValidator({ chainId: 'pocket', keyFile, stateFile })
 */
export async function loadFileValidator(
  options: ValidatorFiles & ValidatorRules & { chainId: string },
): Promise<FileValidator & AsyncDisposable> {
  const keys = await loadConsensusKey(await readValidatorKey(options.keyFile))
  const record = await openSignStateFile(options.stateFile)
  try {
    return disposable<FileValidator>({ ...createValidator({ ...options, ...keys, record }), close: record.close })
  } catch (error) {
    await record.close()
    throw error
  }
}

async function readOldState(oldFile: string): Promise<SignState> {
  try {
    const old = JSON.parse(await readSmallFile(oldFile))
    const fields = ['height', 'round', 'step', 'signature', 'signbytes'].map((name) => [name, old[`last_${name}`]])
    return signStateOf(Object.fromEntries(fields), 'cometbft')
  } catch {
    const message = `${oldFile} has no usable "last_height", "last_round" and "last_step".`
    throw new RingsumError('sign-state/damaged', message)
  }
}

/**
 * Splits the `priv_validator.json` of Tendermint before 0.28 into today's two files, and renames it to `.bak`.
 * If it is interrupted, run it again.
 * @throws `key/invalid`, `key/exists`, `sign-state/damaged`
 */
export async function upgradeFileValidator(options: ValidatorFiles & { oldFile: string }): Promise<ConsensusPublicKey> {
  const { oldFile } = options
  const secret = await readValidatorKey(oldFile)
  const key = await saveFileValidator({ ...options, secret, state: await readOldState(oldFile) })
  await rename(oldFile, `${oldFile}.bak`)
  await syncFolder(dirname(oldFile))
  return key
}
