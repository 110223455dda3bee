/** A public network, and the nodes that the Pocket Network Foundation documents for it. */
export interface Network {
  readonly chainId: string
  readonly rpcUrl: string
  readonly grpcUrl: string
  /** The Cosmos REST API, which Keplr asks for and this SDK does not use. */
  readonly restUrl: string
}

/**
 * The public networks. Their nodes are shared by everyone, so run your own for a supplier or a gateway.
 * @example
 * import { createChain } from 'ringsum/chain'
 * import { createWallet, NETWORKS } from 'ringsum/wallet'
 *
 * const chain = createChain(NETWORKS.beta)
 * const wallet = createWallet({ chain, signer, chainId: NETWORKS.beta.chainId })
 */
export const NETWORKS: { readonly mainnet: Network; readonly beta: Network } = {
  mainnet: {
    chainId: 'pocket',
    rpcUrl: 'https://sauron-rpc.infra.pocket.network',
    grpcUrl: 'https://sauron-grpc.infra.pocket.network',
    restUrl: 'https://sauron-api.infra.pocket.network',
  },
  beta: {
    chainId: 'pocket-lego-testnet',
    rpcUrl: 'https://sauron-rpc.beta.infra.pocket.network',
    grpcUrl: 'https://sauron-grpc.beta.infra.pocket.network',
    restUrl: 'https://sauron-api.beta.infra.pocket.network',
  },
}
