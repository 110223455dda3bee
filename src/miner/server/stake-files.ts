import * as z from 'zod'
import { RingsumError } from '../../errors/index.js'
import { keyName } from '../../internal/node/host/config-fields.js'
import { type LoadedConfig, loadYaml } from '../../internal/node/host/config-file.js'
import { isAddress } from '../../keys/index.js'
import { RPC_TYPES, type RpcType } from '../../relay/index.js'
import type { StakeSupplier, StakingAction } from '../../staking/index.js'

// pocketd's stake files. Only their form is checked here: what the chain allows is the SDK's to say.

const WHEN_MISSING = '--config takes a stake file, as `pocketd tx` does'

const text = z.string().trim()

/** In Go an empty value is the same as none. */
const optional = <T>(schema: z.ZodType<T>): z.ZodType<T | undefined> =>
  z.preprocess((value) => (value === '' ? undefined : value), schema.optional())

// pocketd drops a fraction without a word. We refuse it, since 1.000 may as well mean a thousand.
const amount = text
  .regex(/^\d{1,77}\s*upokt$/, 'must be a whole number of upokt, such as 1000000upokt for 1 POKT')
  .transform((typed) => BigInt(typed.slice(0, -'upokt'.length)))

// Go reads a leading zero as octal.
const percent = text.regex(/^(0|[1-9]\d{0,8})(\.0{1,2})?$/, 'must be a whole number from 1 to 100').transform(Number)

const shares = z
  .record(text, percent)
  .transform((byAddress) => (Object.keys(byAddress).length > 0 ? byAddress : undefined))
  .optional()

const endpoint = z
  .strictObject({
    publicly_exposed_url: text,
    rpc_type: text
      .toLowerCase()
      .refine((type) => Object.hasOwn(RPC_TYPES, type), `must be one of ${Object.keys(RPC_TYPES).join(', ')}`),
    config: z
      .record(z.string(), text)
      .refine((config) => Object.keys(config).every((key) => key === 'timeout'), 'can only have the key timeout')
      .optional(),
  })
  .transform((entry) => ({
    url: entry.publicly_exposed_url,
    rpcType: entry.rpc_type as RpcType,
    timeout: entry.config?.timeout,
  }))

const supplierFile = z.strictObject({
  owner_address: text,
  operator_address: optional(text),
  stake_amount: optional(amount),
  default_rev_share_percent: shares,
  services: z
    .array(z.strictObject({ service_id: text, rev_share_percent: shares, endpoints: z.array(endpoint).default([]) }))
    .default([]),
})

const terms = supplierFile.omit({ operator_address: true })

/** An entry is a key's name, a pattern or an address; or a section that gives one of those terms of its own. */
const suppliersFile = terms.extend({
  operators: z
    .array(
      z.preprocess(
        (entry) => (typeof entry === 'string' ? { operator: entry } : entry),
        terms.extend({ operator: keyName, owner_address: optional(text) }),
      ),
    )
    .min(1, 'must list at least one operator'),
})

const applicationFile = z.strictObject({
  stake_amount: amount,
  service_ids: z.array(text).length(1, 'must list exactly one service'),
  per_session_spend_limit: optional(amount),
  gateway_addresses: z.array(text.refine((address) => isAddress(address), 'must be a pokt address')).default([]),
})

const gatewayFile = z.strictObject({ stake_amount: amount })

/** Whose stake file it is, and for a supplier which part of it to send. By default both parts are sent. */
export interface StakeFileOptions {
  role: 'supplier' | 'application' | 'gateway'
  stakeOnly?: boolean
  servicesOnly?: boolean
}

type SupplierFile = z.infer<typeof supplierFile>
type Parts = Omit<StakeFileOptions, 'role'>

function requireParts(path: string, files: readonly SupplierFile[], parts: Parts, warnings: string[]): void {
  const missing = [
    !parts.servicesOnly &&
      files.some((file) => file.stake_amount === undefined) &&
      'stake_amount is required, except with --services-only',
    !parts.stakeOnly &&
      files.some((file) => file.services.length === 0) &&
      'services is required, except with --stake-only',
  ].flatMap((problem) => (problem ? `${path}: ${problem}` : []))
  if (missing.length > 0) throw new RingsumError('config/invalid', [...missing, ...warnings].join('\n'))
}

function supplierOf(file: SupplierFile, parts: Parts): StakeSupplier {
  const services = file.services.map(({ service_id, endpoints, rev_share_percent }) => ({
    serviceId: service_id,
    endpoints,
    shares: rev_share_percent,
  }))
  return {
    type: 'stake-supplier',
    ownerAddress: file.owner_address,
    operatorAddress: file.operator_address,
    stake: parts.servicesOnly ? undefined : file.stake_amount,
    services: parts.stakeOnly ? undefined : services,
    defaultShares: file.default_rev_share_percent,
  }
}

async function loadSupplierStake(path: string, parts: Parts): Promise<LoadedConfig<StakingAction>> {
  // Read as one supplier's file, a list of operators would be ignored, and the owner itself would be staked.
  const alone = supplierFile.extend({ operators: z.never('is for `stake suppliers`').optional() })
  const { config: file, warnings } = await loadYaml(path, alone, WHEN_MISSING)
  requireParts(path, [file], parts, warnings)
  return { config: supplierOf(file, parts), warnings }
}

/**
 * Reads a supplier's stake file that has a list of `operators`, for `stakeSuppliers` of `createFleet`. The format is
 * our own, so an unknown key is an error.
 * @throws `config/unreadable`, `config/invalid`
 */
export async function loadSuppliersFile(
  path: string,
  parts: Omit<StakeFileOptions, 'role'> = {},
): Promise<LoadedConfig<StakeSupplier[]>> {
  const options = { strict: true, whenMissing: "--config takes a supplier's stake file, with a list of operators" }
  const { config, warnings } = await loadYaml(path, suppliersFile, options)
  const files = config.operators.map((own) => ({
    owner_address: own.owner_address ?? config.owner_address,
    operator_address: own.operator,
    stake_amount: own.stake_amount ?? config.stake_amount,
    default_rev_share_percent: own.default_rev_share_percent ?? config.default_rev_share_percent,
    services: own.services.length > 0 ? own.services : config.services,
  }))
  requireParts(path, files, parts, warnings)
  return { config: files.map((file) => supplierOf(file, parts)), warnings }
}

async function loadApplicationStake(path: string): Promise<LoadedConfig<StakingAction>> {
  const { config: file, warnings } = await loadYaml(path, applicationFile, WHEN_MISSING)
  if (file.gateway_addresses.length > 0)
    warnings.push(`${path}: gateway_addresses delegates nothing, as in pocketd. Run \`delegate\` for each gateway`)
  const config: StakingAction = {
    type: 'stake-application',
    stake: file.stake_amount,
    serviceId: file.service_ids[0] as string,
    spendLimit: file.per_session_spend_limit,
  }
  return { config, warnings }
}

async function loadGatewayStake(path: string): Promise<LoadedConfig<StakingAction>> {
  const { config: file, warnings } = await loadYaml(path, gatewayFile, WHEN_MISSING)
  return { config: { type: 'stake-gateway', stake: file.stake_amount }, warnings }
}

/**
 * Reads one of pocketd's stake files as an action for `createStaker`.
 * @throws `config/unreadable`, `config/invalid`
 */
export function loadStakeFile(path: string, options: StakeFileOptions): Promise<LoadedConfig<StakingAction>> {
  return { supplier: loadSupplierStake, application: loadApplicationStake, gateway: loadGatewayStake }[options.role](
    path,
    options,
  )
}
