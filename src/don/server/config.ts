import * as z from 'zod'
import {
  type Address,
  type AdminAddress,
  adminListener,
  flag,
  oneOf,
  sideListener,
} from '../../internal/node/host/config-fields.js'
import { type LoadedConfig, loadToml, outlineOf } from '../../internal/node/host/config-file.js'
import type { DonGatewayOptions, DonPort, DonUserPort } from '../node/index.js'
import { definitionOf, dons } from './dons.js'
import { bytes, id, integer, limit, milliseconds, optionalTable, optionalText, seconds, table } from './fields.js'

// The TOML of Chainlink's gateway, by itself or inside a job spec.

/** A port whose certificate and key are still to be read. */
export type PortConfig<Port> = Omit<Port, 'tls'> & { tlsFiles?: { cert: string; key: string } }

/** What a DON gateway's file says. A program may change it before it starts the server. */
export interface DonGatewayConfig {
  /** The file's tables as they were read, to tell what a reload has changed. @internal */
  tables?: Record<string, unknown>
  gateway: DonGatewayOptions
  users: PortConfig<DonUserPort>
  nodes: PortConfig<DonPort>
  metrics?: Address
  admin?: AdminAddress
}

const origin = z
  .string()
  .refine(
    (text) => text === '*' || (/^\w+:\/\/(\*\.)?[^/*]+\/?$/.test(text) && URL.canParse(text.replace('*.', ''))),
    'must be an origin such as https://app.example.com or https://*.example.com',
  )

const server = {
  Host: optionalText,
  Port: integer(65_535).optional(),
  Path: optionalText.refine((path) => path?.startsWith('/') ?? true, 'must begin with a slash'),
  TLSEnabled: flag.default(false),
  TLSCertPath: z.string().default(''),
  TLSKeyPath: z.string().default(''),
  ContentTypeHeader: optionalText.refine((text = '') => /^[ -~]*$/.test(text), 'must be a media type'),
  ReadTimeoutMillis: milliseconds,
  WriteTimeoutMillis: milliseconds,
  RequestTimeoutMillis: milliseconds,
  MaxRequestBytes: bytes,
  CORSEnabled: flag.default(false),
  CORSAllowedOrigins: z.array(origin).default([]),
}

type Server = z.output<z.ZodObject<typeof server>>

function requireTlsFiles(given: Server, context: z.RefinementCtx): void {
  for (const key of ['TLSCertPath', 'TLSKeyPath'] as const) {
    if (given.TLSEnabled && !given[key])
      context.addIssue({ code: 'custom', path: [key], message: 'is required for TLS' })
  }
}

const settings = table({
  UserServerConfig: optionalTable(server).superRefine(requireTlsFiles),
  NodeServerConfig: optionalTable({ ...server, HandshakeTimeoutMillis: milliseconds }).superRefine(requireTlsFiles),
  ConnectionManagerConfig: optionalTable({
    AuthGatewayId: id(0, 128).default(''),
    AuthTimestampToleranceSec: limit(2 ** 32),
    AuthChallengeLen: limit(4096),
    HeartbeatIntervalSec: seconds,
    PongTimeoutSec: seconds,
    MaxMessageBytes: bytes,
    MaxQueuedBytes: bytes,
    MessageLayout: oneOf('current', 'v2.2').optional(),
  }),
  Dons: dons,
  metrics: sideListener,
  admin: adminListener,
}).refine(
  ({ ConnectionManagerConfig: { MessageLayout }, Dons }) =>
    MessageLayout !== 'v2.2' || Dons.every(({ HandlerName }) => HandlerName === 'dummy'),
  { path: ['ConnectionManagerConfig', 'MessageLayout'], error: 'cannot be v2.2 with the functions handler' },
)

const forTheHostNode = z.unknown().optional()
const jobSpec = table({
  type: z.literal('gateway', 'must be "gateway"'),
  schemaVersion: z.literal('1', 'must be 1').optional(),
  name: forTheHostNode,
  externalJobID: forTheHostNode,
  forwardingAllowed: forTheHostNode,
  maxTaskDuration: forTheHostNode,
  gatewayConfig: settings,
}).transform(({ gatewayConfig }) => gatewayConfig)

const portOf = ({ Host, Port, Path, TLSEnabled, TLSCertPath, TLSKeyPath }: Server): PortConfig<DonPort> => ({
  // As in Go, a missing host means every interface.
  host: Host ?? '0.0.0.0',
  port: Port,
  path: Path,
  tlsFiles: TLSEnabled ? { cert: TLSCertPath, key: TLSKeyPath } : undefined,
})

/** Tells a DON gateway's file from a Pocket gateway's, which is never TOML. */
export const isDonFile = async (path: string): Promise<boolean> => (await outlineOf(path)).syntax === 'toml'

/**
 * Reads the TOML of Chainlink's gateway, by itself or inside a job spec.
 * @throws `config/unreadable`, and `config/invalid` with every problem and its line.
 */
export async function loadDonGatewayConfig(path: string): Promise<LoadedConfig<DonGatewayConfig>> {
  const isJobSpec = Object.keys((await outlineOf(path)).top).some((key) => /^(type|gatewayConfig)$/i.test(key))
  const { config: file, warnings } = await loadToml(path, isJobSpec ? jobSpec : settings)
  const { UserServerConfig: users, NodeServerConfig: nodes, ConnectionManagerConfig: links } = file
  const config: DonGatewayConfig = {
    tables: file,
    gateway: {
      dons: file.Dons.map(definitionOf),
      gatewayId: links.AuthGatewayId,
      toleranceSeconds: links.AuthTimestampToleranceSec,
      challengeBytes: links.AuthChallengeLen,
      pingIntervalMs: links.HeartbeatIntervalSec,
      pongTimeoutMs: links.PongTimeoutSec,
      maxMessageBytes: links.MaxMessageBytes,
      maxQueuedBytes: links.MaxQueuedBytes,
      layout: links.MessageLayout,
      handshakeTimeoutMs: nodes.HandshakeTimeoutMillis,
      requestTimeoutMs: users.RequestTimeoutMillis,
    },
    users: {
      ...portOf(users),
      contentType: users.ContentTypeHeader,
      maxRequestBytes: users.MaxRequestBytes,
      readTimeoutMs: users.ReadTimeoutMillis,
      writeTimeoutMs: users.WriteTimeoutMillis,
      corsOrigins: users.CORSEnabled ? users.CORSAllowedOrigins : [],
    },
    nodes: portOf(nodes),
    metrics: file.metrics,
    admin: file.admin,
  }
  const empty = file.Dons.filter(({ Members }) => Members.length === 0)
  return { config, warnings: [...warnings, ...empty.map(({ DonId }) => `${path}: the DON ${DonId} has no members`)] }
}
