import type { Clock } from '../internal/environment.js'
import type { HeaderList } from '../net/index.js'
import type { RpcType } from '../relay/index.js'
import type { Endpoint } from './endpoints.js'
import type { ExchangeOptions, RelayResult } from './exchange.js'
import type { RelayStream } from './stream.js'
import type { Tracer } from './tracing.js'

/** Whose relay it is, and for which service. */
export interface RelayTarget {
  /** The application that pays. Default: the signer's own address. For any other, the signer is its gateway. */
  applicationAddress?: string
  /** Default: the one that the application is staked for. */
  serviceId?: string
}

/** Options of {@link createRelayClient}. The target's fields are the defaults for each relay. */
export interface RelayClientOptions extends RelayTarget, ExchangeOptions {
  /** How long each supplier has to answer, in milliseconds. Default 30,000. */
  timeoutMs?: number
  /** How many endpoints one relay may try. Default 3. */
  maxAttempts?: number
  /**
   * Whether a write goes to another supplier when the first says that it turned the write away, as for a spent budget.
   * A refusal is not signed, and a supplier may run a request and still refuse it. Default true.
   */
  trustRefusals?: boolean
  /** The names of request headers that no supplier is to see, such as the `authorization` that a library adds. */
  omitHeaders?: readonly string[]
  /** Records each relay and each of its attempts as a span. Pass OpenTelemetry's `trace.getTracer('ringsum')`. */
  tracer?: Tracer
  clock?: Clock
}

/** One HTTP request to relay. */
export interface RelayOptions extends RelayTarget {
  /** Default: `POST` with a body, and `GET` without. */
  method?: string
  /** The path and query. Default `/`. */
  path?: string
  /** Headers may be given in any form that `fetch` takes. */
  headers?: HeaderList | Headers | Readonly<Record<string, string>>
  /** Use `JSON.stringify` to send an object. */
  body?: Uint8Array | string
  /** Default: `json_rpc` for a body that looks like it, and otherwise `rest`. */
  rpcType?: RpcType
  /** Picks one of the endpoints of that type, of which there is at least one. There is then no failover. */
  select?: (endpoints: readonly Endpoint[]) => Endpoint
  /**
   * Whether it may go to another supplier when the first may have run it. Default: if it is a `GET`, `HEAD` or
   * `OPTIONS`, or has only the read methods of Ethereum, Solana and CometBFT.
   */
  repeatable?: boolean
  signal?: AbortSignal
}

/** Sends paid requests through Pocket Network. */
export interface RelayClient {
  /**
   * Finds the session, signs, sends, and verifies the answer. Suppliers take turns. If one fails, or its node is
   * behind or cannot answer, another is tried where that is safe. A backend's error status is returned, and not thrown.
   * @throws `client/refused`, `client/invalid-response`, `client/not-delegated`, `client/no-endpoint`,
   * `chain/no-session`, or one of the `net/` codes.
   */
  relay(options: RelayOptions): Promise<RelayResult>
  /**
   * As `relay`, but SSE and NDJSON come as the backend sends them. A supplier that does not stream gives one part.
   * @example
   * for await (const bytes of (await client.stream({ path: '/events' })).body) process.stdout.write(bytes)
   */
  stream(options: RelayOptions): Promise<RelayStream>
  /** The standard function, for any HTTP or JSON-RPC library. It uses only the URL's path and query, and streams events. */
  readonly fetch: typeof fetch
  /** The current session's endpoints. */
  endpoints(target?: RelayTarget): Promise<Endpoint[]>
  /** Refuses further relays. The chain and the HTTP client are their owner's to close. */
  close(): Promise<void>
}
