import { RingsumError } from '../../errors/index.js'
import { cosmosType } from './cosmos.js'
import { evmType } from './evm.js'
import { genericType } from './generic.js'
import type { ServiceType } from './service-type.js'
import { solanaType } from './solana.js'

const BUILT_IN = { evm: evmType, cosmos: cosmosType, solana: solanaType, generic: genericType }

/** The service types that are built in. */
export type ServiceTypeName = keyof typeof BUILT_IN

/**
 * A built-in service type, to make your own from.
 * @example
 * import { serviceType } from 'ringsum/gateway'
 *
 * const type = { ...serviceType('generic'), name: 'search', inspectRequest: () => ({ repeatable: true }) }
 */
export function serviceType(name: ServiceTypeName): ServiceType {
  if (Object.hasOwn(BUILT_IN, name)) return BUILT_IN[name]()
  throw new RingsumError('argument/invalid', `A service's type must be one of ${Object.keys(BUILT_IN).join(', ')}.`)
}
