/** What {@link SubscriptionDialect.catchUp} has to go on. */
export interface Resumption {
  /** The method and the parameters with which the client subscribed. */
  method: string
  params: unknown
  /** The `result` of the last event that the client got. */
  last: unknown
  /** What the dialect's `recall` kept of its latest events, the oldest first. */
  recent: readonly unknown[]
  /** The height up to which the client has had everything: that at which it subscribed, or last caught up. */
  openedAt: bigint | undefined
  /** The old endpoint went away before the new one was there, so that there was a time with neither. */
  wasCut: boolean
  /** Calls the new endpoint, and resolves to the result, or to nothing for an error. */
  call(method: string, params: unknown[]): Promise<unknown>
  /** The same, but it resolves to the whole reply. */
  ask(
    method: string,
    params: unknown[],
  ): Promise<{ result?: unknown; error?: { code?: number; message?: string; data?: unknown } }>
}

/** How a family of APIs subscribes over JSON-RPC, so that a subscription can move to another endpoint. */
export interface SubscriptionDialect {
  /** The methods that subscribe, and those that unsubscribe. */
  opens: RegExp
  closes: RegExp
  /**
   * `result`: the reply gives a name, which events have in `params.subscription`, and unsubscribing takes first.
   * `id`: events carry the id of the call, and unsubscribing repeats its query, or has none in order to end all.
   */
  namedBy: 'result' | 'id'
  /** The methods whose subscription ends by itself after one event. */
  once?: RegExp
  /** Its sockets take nothing but subscriptions, so the calls of a catch-up go over HTTP. */
  asksOverHttp?: boolean
  /** What is the same in an event's `result` from every node. Default: all of it. */
  identify?(result: unknown): string | undefined
  /** The identity of the event that this one reverses, which is then news if it comes again. */
  undoes?(result: unknown): string | undefined
  /** What to keep of an event for `recent`, by which a catch-up finds a reorganisation. */
  recall?(result: unknown): unknown
  /** Finds the height at which a new subscription begins, if a catch-up of its kind would need it. */
  start?(subscribing: Pick<Resumption, 'method' | 'params' | 'ask'>): Promise<bigint | undefined>
  /**
   * Fetches what was missed during a move, as the events to deliver, and gives the height that they reach. Some may be
   * ones that the client has had. It rejects if events may be missing, and then another endpoint is tried.
   */
  catchUp?(resumption: Resumption): Promise<{ method: string; results: unknown[]; height?: bigint }>
}
