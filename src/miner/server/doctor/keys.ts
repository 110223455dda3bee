import { isRingsumError } from '../../../errors/index.js'
import { addressOf } from '../../../keys/index.js'
import { expandNames } from '../../../keys/keyring.js'
import type { RelayMinerConfig } from '../config.js'
import { keyNamesIn, operatorKeysFor } from '../operators.js'
import type { RelayMinerServerOptions } from '../options.js'
import { counted, type DoctorFinding, error, mapBounded, orOk } from './findings.js'

/** Opens each key that the config names, and gives the addresses of those that open, by name. */
export async function checkKeys(
  config: RelayMinerConfig,
  options: RelayMinerServerOptions,
): Promise<{ operators: Map<string, string>; findings: DoctorFinding[] }> {
  const operators = new Map<string, string>()
  try {
    const { open, ...keys } = await operatorKeysFor(config, options)
    const names = await expandNames(keyNamesIn(config), keys.names)
    const problems = await mapBounded(names, async (name) => {
      try {
        operators.set(name, addressOf((await open(name)).signer.publicKey))
        return []
      } catch (cause) {
        if (!isRingsumError(cause) || cause.code.endsWith('/wrong-password')) throw cause
        return [
          error(
            'keys/unusable',
            cause.message,
            'Correct the name in the config, or add it with `keys add` or `keys import`.',
          ),
        ]
      }
    })
    return { operators, findings: orOk(problems.flat(), 'keys', `${counted(names.length, 'key')} opened.`) }
  } catch (cause) {
    if (!isRingsumError(cause)) throw cause
    const fix = 'Check --home, --keyring-backend and the password. No stake or balance is checked without its key.'
    return { operators: new Map(), findings: [error('keys/no-keyring', cause.message, fix)] }
  }
}
