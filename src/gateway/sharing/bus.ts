/**
 * Carries updates between gateways that share a view of the endpoints. An update may be lost, and may come back to its sender.
 * Whoever can publish on it can bench any supplier.
 */
export interface GatewayBus {
  /** Must not wait, throw, or queue without bound. */
  publish(update: string): void
  /** Returns the function that unsubscribes. */
  subscribe(listener: (update: string) => void): () => void
}
