import * as z from 'zod'
import { distinctBy, evmAddress, oneOf } from '../../internal/node/host/config-fields.js'
import { type DonHandlerFactory, type DonRateLimit, dummyHandler, functionsHandler } from '../index.js'
import type { DonDefinition } from '../node/index.js'
import { atLeast, id, integer, limit, milliseconds, optionalTable, seconds, table } from './fields.js'

// One [[Dons]] table, with its handler's settings.

const CANNOT_CHECK =
  'asks for a check on a chain, which this gateway cannot make. List the users in allowlist, or embed the SDK with an admit hook'

const [rate, burst] = [atLeast(0.000001), atLeast(1)]
const rateLimit = table({ globalRPS: rate, globalBurst: burst, perSenderRPS: rate, perSenderBurst: burst })
  .transform(
    ({ globalRPS, perSenderRPS, ...bursts }): DonRateLimit => ({
      globalRps: globalRPS,
      perSenderRps: perSenderRPS,
      ...bursts,
    }),
  )
  .optional()

const onChain = z.never(CANNOT_CHECK).optional()

const handlerSettings = optionalTable({
  maxPendingRequests: limit(2 ** 32),
  requestTimeoutMillis: milliseconds,
  allowlist: z.array(evmAddress).optional(),
  allowedHeartbeatInitiators: z.array(evmAddress).optional(),
  userRateLimiter: rateLimit,
  nodeRateLimiter: rateLimit,
  chainId: z.string().optional(),
  onchainAllowlist: onChain,
  onchainAllowlistChainId: z.string().optional(),
  onchainSubscriptions: onChain,
  minimumSubscriptionBalance: z
    .string()
    .regex(/^0*( (juels|link))?$/, CANNOT_CHECK)
    .optional(),
})

const don = table({
  DonId: id(1, 64),
  HandlerName: oneOf('dummy', 'functions'),
  HandlerConfig: handlerSettings,
  F: integer(1000).optional(),
  Members: z
    .array(table({ Name: z.string().optional(), Address: evmAddress }))
    .superRefine(distinctBy('Address', (text) => text.toLowerCase()))
    .default([]),
  RefuseReplaysSec: seconds,
}).superRefine(({ HandlerName, HandlerConfig, F, Members }, context) => {
  const refuse = (message: string, ...path: string[]): void => context.addIssue({ code: 'custom', path, message })
  if (F && F >= Members.length) refuse('must be less than the number of members', 'F')
  if (HandlerName === 'dummy' && HandlerConfig.allowlist) {
    refuse('needs the functions handler, since dummy admits anyone', 'HandlerConfig', 'allowlist')
  }
})

type Don = z.output<typeof don>

function handlerOf({ HandlerName, HandlerConfig: settings }: Don): DonHandlerFactory {
  const limits = { maxPendingRequests: settings.maxPendingRequests, requestTimeoutMs: settings.requestTimeoutMillis }
  if (HandlerName === 'dummy') return dummyHandler(limits)
  return functionsHandler({
    ...limits,
    allowlist: settings.allowlist,
    heartbeatInitiators: settings.allowedHeartbeatInitiators,
    userRateLimit: settings.userRateLimiter,
    nodeRateLimit: settings.nodeRateLimiter,
  })
}

export const dons = z.array(don).min(1, 'must list a DON').superRefine(distinctBy('DonId'))

export const definitionOf = (given: Don): DonDefinition => ({
  id: given.DonId,
  members: given.Members.map(({ Address }) => Address),
  f: given.F,
  handler: handlerOf(given),
  refuseReplays: given.RefuseReplaysSec ? { windowMs: given.RefuseReplaysSec } : undefined,
})
