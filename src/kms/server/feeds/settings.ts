import { existsSync } from 'node:fs'
import { join } from 'node:path'
import * as z from 'zod'
import { RingsumError } from '../../../errors/index.js'
import { checksumAddress } from '../../../evm/index.js'
import { flag, name, oneOf, url } from '../../../internal/node/host/config-fields.js'
import { isGroupKey, type TssGroup } from '../../../tss/index.js'
import { keepGroups } from '../../apis/fkms/groups.js'
import {
  type FeedChain,
  type FeedRoute,
  type FeedSigner,
  type FkmsOptions,
  fkmsApi,
  type SignerApi,
} from '../../index.js'
import { amount } from '../formats/policy.js'
import type { Feature, Rehearsal, Running } from '../settings.js'

// Groups and routes, as both fkms's file and ours write them.

const MAX_LISTED = 1000

const hex = (bytes: number): z.ZodString =>
  z
    .string()
    .trim()
    .regex(new RegExp(`^(0x)?[0-9a-f]{${2 * bytes}}$`, 'i'), `must be ${2 * bytes} hex digits`)
const uint64 = amount.refine((value) => value < 2n ** 64n, 'must be below 2^64')
const seconds = amount.refine((value) => value < 2n ** 32n, 'must be below 2^32').transform(Number)

const route = z.strictObject({
  tunnel_id: uint64,
  destination_chain: name,
  destination_address: name,
  contract: name.optional(),
  network: name.optional(),
  max_fee: amount,
  max_age_seconds: seconds,
  rpc_urls: z.array(url('https', 'http')).min(1, 'must list a URL').optional(),
  code_hash: hex(32).optional(),
  chain_pubkey: hex(32).optional(),
  fee_denom: name.optional(),
})

type Route = z.output<typeof route>
type Form = [pattern: RegExp, expected: string]

const EVM_ADDRESS: Form = [/^(0x)?[0-9a-f]{40}$/i, 'an Ethereum address']
const FLOW_ADDRESS: Form = [/^(0x)?[0-9a-f]{16}$/i, 'a Flow address of 16 hex digits']

/** What a route needs on each chain, so that a mistake stops the start and not the first packet. */
const ROUTE_RULES: Record<FeedChain, { address: Form; network?: Form; needs: (keyof Route)[] }> = {
  evm: { address: EVM_ADDRESS, network: [/^[1-9]\d*$/, 'a chain id in decimal'], needs: ['contract', 'network'] },
  xrpl: { address: [/^r\w{24,34}:\d+$/, '<account>:<oracle id>'], needs: [] },
  icon: {
    address: [/^cx[0-9a-f]{40}$/i, 'a cx… address'],
    // TOML turns an unquoted 0x53 into 83, so digits alone could mean either.
    network: [/^0x[0-9a-f]+$/i, 'a quoted id such as "0x1"'],
    needs: ['network'],
  },
  flow: { address: FLOW_ADDRESS, needs: [] },
  soroban: { address: [/^C[A-Z2-7]{55}$/, 'a C… address'], needs: ['network', 'rpc_urls'] },
  secret: { address: [/^secret1\w+$/, 'a secret1… address'], needs: ['network', 'code_hash', 'chain_pubkey'] },
}

export const chainType = oneOf(...(Object.keys(ROUTE_RULES) as FeedChain[]))

/** What a signer has besides its key and its chain. */
export const signerFields = {
  address: z.string().trim().optional(),
  routes: z.array(route).min(1, 'must list a route, or be left out').max(MAX_LISTED).optional(),
}

export type SignerEntry = z.output<z.ZodObject<typeof signerFields>> & { chain_type: FeedChain }

export function checkSigner(
  { chain_type: chain, address = '', routes = [] }: SignerEntry,
  context: z.RefinementCtx,
): void {
  const refuse = (message: string, ...path: PropertyKey[]): void => context.addIssue({ code: 'custom', message, path })
  const rules = ROUTE_RULES[chain]
  if (chain === 'flow' && !FLOW_ADDRESS[0].test(address)) refuse(`must be ${FLOW_ADDRESS[1]}`, 'address')
  routes.forEach((given, i) => {
    for (const key of ['contract', 'network', 'rpc_urls', 'code_hash', 'chain_pubkey'] as const) {
      const isNeeded = rules.needs.includes(key)
      if (isNeeded && !given[key]) refuse(`is required on ${chain}`, 'routes', i, key)
      // A check that the operator believes in must not be silently absent.
      if (!isNeeded && given[key] && key !== 'contract')
        refuse(`cannot be checked on ${chain}. Remove it`, 'routes', i, key)
    }
    const forms = { destination_address: rules.address, contract: rules.address, network: rules.network }
    for (const [key, form] of Object.entries(forms)) {
      const text = given[key as keyof typeof forms]
      if (text && form && !form[0].test(text)) refuse(`must be ${form[1]}`, 'routes', i, key)
    }
    const isTwin = ({ tunnel_id }: Route, at: number): boolean => at < i && tunnel_id === given.tunnel_id
    if (routes.some(isTwin)) refuse('is listed twice', 'routes', i, 'tunnel_id')
  })
}

const groupKey = hex(33)
  .transform((text) => Uint8Array.from(Buffer.from(text.slice(-66), 'hex')))
  .refine(isGroupKey, 'must be a compressed secp256k1 public key')

/** Whose signatures count. */
export const trustFields = {
  enable_verify: flag.default(true),
  groups: z
    .array(z.strictObject({ public_key: groupKey, expired_time: uint64.optional() }))
    .max(MAX_LISTED)
    .default([]),
  source_chain_id: name.optional(),
  transition_grace_seconds: seconds.optional(),
}

type Trust = z.output<z.ZodObject<typeof trustFields>>

export function checkTrust(
  trust: Trust,
  signers: readonly SignerEntry[],
  refuse: (key: keyof Trust, message: string) => void,
): void {
  if (trust.enable_verify && trust.groups.length === 0)
    refuse('groups', 'must list a group, unless enable_verify is false')
  if (!signers.some(({ routes }) => routes)) return
  if (!trust.enable_verify) refuse('enable_verify', 'must be true, since a route means nothing without it')
  if (!trust.source_chain_id) refuse('source_chain_id', "is required for routes. It is BandChain's chain id")
}

/** A tunnel's hash is over its address as the chain writes it. Flow has no one way, so there it stays as typed. */
function asChainWrites(chain: FeedChain, text: string): string {
  if (chain === 'evm' && EVM_ADDRESS[0].test(text)) return checksumAddress(`0x${text.slice(-40)}`)
  return chain === 'icon' ? text.toLowerCase() : text
}

const routeOf = (chain: FeedChain, given: Route): FeedRoute => ({
  tunnelId: given.tunnel_id,
  destinationChainId: given.destination_chain,
  destinationContract: asChainWrites(chain, given.destination_address),
  contract: given.contract && asChainWrites(chain, given.contract),
  network: chain === 'icon' ? given.network?.toLowerCase() : given.network,
  maxFee: given.max_fee,
  maxAgeSeconds: given.max_age_seconds,
  rpcUrls: given.rpc_urls,
  codeHash: given.code_hash,
  chainPubkey: given.chain_pubkey,
  feeDenom: given.fee_denom,
})

type FeedSettings = Pick<FkmsOptions, 'tss' | 'signers'>

export function feedSettingsOf(trust: Trust, entries: readonly (SignerEntry & { key: string })[]): FeedSettings {
  const groups = trust.groups.map(({ public_key, expired_time }) => ({
    publicKey: public_key,
    expiresAt: expired_time,
  }))
  return {
    tss: trust.enable_verify
      ? { groups, sourceChainId: trust.source_chain_id, graceSeconds: trust.transition_grace_seconds }
      : 'unverified',
    signers: entries.map(
      ({ key, chain_type, address, routes }): FeedSigner => ({
        key,
        chain: chain_type,
        address,
        routes: routes?.map((route) => routeOf(chain_type, route)),
      }),
    ),
  }
}

/** The one warning about all that these settings leave to the caller. */
export function uncheckedIn({ tss, signers }: FeedSettings): string | undefined {
  const keys = signers.filter(({ routes }) => !routes).map(({ key }) => key)
  if (keys.length === 0) return undefined
  const byRoutes = "tunnel, destination, contract, network, fee, packet's age and RPC URLs"
  return tss === 'unverified'
    ? `enable_verify is false and there are no routes, so these are unchecked: TSS signature, sequence, ${byRoutes}`
    : `there are no routes for ${keys.join(', ')}, so these are unchecked: ${byRoutes}`
}

const ALL_EXPIRED = 'Every TSS group has expired, so no packet would be signed. List the group that is active now.'

const haveExpired = (groups: readonly TssGroup[]): boolean =>
  groups.every(({ expiresAt }) => expiresAt !== undefined && expiresAt * 1000n < Date.now())

export function serveFeeds(settings: FeedSettings): Feature {
  const { tss } = settings
  async function serve({ kms, state, logger }: Omit<Running, 'serve'>): Promise<SignerApi> {
    if (tss !== 'unverified' && haveExpired(await keepGroups(tss, state).current())) logger.error({}, ALL_EXPIRED)
    return fkmsApi(kms, { ...settings, state, logger })
  }
  async function check(rehearsal: Rehearsal): Promise<void> {
    const { state, dataDir, isShared, logger } = rehearsal
    await rehearsal.attempt(() => serve(rehearsal))
    if (tss === 'unverified' || !haveExpired(await keepGroups(tss, state).current())) return
    // The embedded state, which a running signer has locked, may hold a transition to a later group.
    const mayHaveHeir = !isShared && tss.sourceChainId && existsSync(join(dataDir, 'state'))
    if (!mayHaveHeir) throw new RingsumError('config/invalid', ALL_EXPIRED)
    logger.warn({}, 'every listed TSS group has expired, so packets are signed only if one has handed over to another')
  }
  return Object.assign(serve, { check })
}
