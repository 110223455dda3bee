import * as z from 'zod'
import { bytesToHex, utf8 } from '../../../internal/bytes.js'
import { readNamedFile } from '../../../internal/node/host/files.js'
import { sha256 } from '../../../internal/sha256.js'
import { type Policy, parsePolicy } from '../../../policy/index.js'

export const amount = z
  .string()
  .regex(/^\d{1,78}$/, 'must be a whole number, written out in digits')
  .transform(BigInt)

export async function readPolicy(
  file: string | undefined,
  defaults: Pick<Policy, 'defaultDailyLimit' | 'defaultSecondFactorAbove' | 'denyByDefault' | 'evmChainId'> = {},
): Promise<Policy> {
  const json = file === undefined ? '{"version":1}' : await readNamedFile(file, 'the policy')
  return { ...parsePolicy(json, file), ...defaults, hash: file && `sha256:${bytesToHex(sha256(utf8(json)))}` }
}
