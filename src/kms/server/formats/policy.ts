import * as z from 'zod'
import { readNamedFile } from '../../../internal/node/host/files.js'
import { type Policy, parsePolicy } from '../../../policy/index.js'

export const amount = z
  .string()
  .regex(/^\d{1,78}$/, 'must be a whole number, written out in digits')
  .transform(BigInt)

export async function readPolicy(
  file: string | undefined,
  defaults: Pick<Policy, 'defaultDailyLimit' | 'defaultSecondFactorAbove'> = {},
): Promise<Policy> {
  const json = file === undefined ? '{"version":1}' : await readNamedFile(file, 'the policy')
  return { ...parsePolicy(json, file), ...defaults }
}
