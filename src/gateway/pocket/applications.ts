import type { Chain } from '../../chain/index.js'
import { messageOf } from '../../errors/index.js'
import type { Logger } from '../../internal/environment.js'
import { coalesce } from '../../internal/limiter.js'

type ByService = ReadonlyMap<string, readonly string[]>

/** The gateway's own applications, by the service that each is staked for. */
export interface OwnedApplications {
  /** Asks the node only the first time. */
  byService(): Promise<ByService>
  /** Never rejects: through an outage of the node, the last answer stands. */
  refresh(): Promise<void>
  replace(addresses: readonly string[]): void
}

export function watchApplications(chain: Chain, first: readonly string[], logger: Logger): OwnedApplications {
  let addresses = first
  let known: ByService | undefined

  const load = coalesce(async () => {
    const staked = new Map<string, string[]>()
    for (const application of await Promise.all(addresses.map((address) => chain.application(address)))) {
      for (const { serviceId } of application?.serviceConfigs ?? [])
        staked.set(serviceId, [...(staked.get(serviceId) ?? []), application?.address as string])
    }
    const services = [...staked.keys()]
    if (known && `${services}` !== `${[...known.keys()]}`) logger.info({ services }, 'the staked services changed')
    known = staked
    return staked
  })

  return {
    byService: async () => known ?? load(),
    replace(given) {
      addresses = given
    },
    async refresh() {
      await load().catch((error) => logger.debug({ error: messageOf(error) }, 'cannot read the stakes'))
    },
  }
}
