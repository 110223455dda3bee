/**
 * Carries news between gateways that share a view of the endpoints. News may be lost, and may come back to its sender.
 * Whoever can publish on it can bench any supplier.
 */
export interface GatewayBus {
  /** Must not wait, throw, or queue without bound. */
  publish(news: string): void
  /** Returns the function that unsubscribes. */
  subscribe(listener: (news: string) => void): () => void
}
