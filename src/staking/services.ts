import type { ServiceRevenueShare, Supplier, SupplierServiceConfig } from '../gen/pocket/shared_pb.js'
import { rpcTypeOf } from '../relay/rpc-type.js'
import { isServiceId } from '../session/index.js'
import { checkAddress, type Remark, type View } from './verdict.js'

/** What a supplier offers at a height, which may be still to come. It needs the history that `chain.supplier` gives. */
export function servicesAt({ serviceConfigHistory }: Supplier, height: bigint): SupplierServiceConfig[] {
  return serviceConfigHistory.flatMap(({ service, activationHeight: from, deactivationHeight: until }) =>
    service && from <= height && (until === 0n || height < until) ? [service] : [],
  )
}

export const SERVICE_ID_RULE = 'must be 1 to 42 letters, digits, dashes or underscores'

/** `URL` mends what Go refuses: missing slashes, spaces in the host, control characters and broken escapes. */
const isEndpointUrl = (url: string): boolean =>
  /^(https?|wss?):\/\/[^\s/\\?#]+([/?#]|$)/i.test(url) &&
  !/^[^?]*%(?![\da-f]{2})|\p{Cc}/iu.test(url) &&
  URL.canParse(url)

function checkShares(where: string, shares: readonly ServiceRevenueShare[]): Remark[] {
  const sum = shares.reduce((total, share) => total + share.revSharePercentage, 0n)
  return [
    ...shares.flatMap(({ address, revSharePercentage: percent }, i) => [
      checkAddress(`${where}: shareholder ${i + 1}`, address),
      (percent < 1n || percent > 100n) && `${where}: share ${i + 1} is ${percent}, and must be from 1 to 100.`,
    ]),
    new Set(shares.map(({ address }) => address)).size < shares.length && `${where} lists a shareholder twice.`,
    sum !== 100n && `${where}: the revenue shares sum to ${sum}, and must sum to 100.`,
  ]
}

export function checkServices(services: readonly SupplierServiceConfig[], view: View): Remark[] {
  return services.flatMap(({ serviceId, endpoints, revShare }, i) => {
    const isNamed = isServiceId(serviceId)
    const where = isNamed ? `Service "${serviceId}"` : `Service ${i + 1}`
    return [
      !isNamed && `${where}: its id ${SERVICE_ID_RULE}.`,
      isNamed && !view.services.has(serviceId) && `${where} does not exist on this chain.`,
      services.findIndex((other) => other.serviceId === serviceId) < i && `${where} is listed twice.`,
      endpoints.length === 0 && `${where} needs at least one endpoint.`,
      ...endpoints.flatMap(({ url, rpcType }, j) => [
        !isEndpointUrl(url) && `${where}: endpoint ${j + 1} must be an http, https, ws or wss URL with a host.`,
        !rpcTypeOf(rpcType) && `${where}: endpoint ${j + 1} has no known RPC type.`,
      ]),
      ...checkShares(where, revShare),
    ]
  })
}
