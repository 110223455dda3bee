import { lookup as systemLookup } from 'node:dns/promises'
import { isIP, type LookupFunction } from 'node:net'
import { type Resolver, requirePublic } from '../addresses.js'

const systemResolve: Resolver = async (hostname) =>
  (await systemLookup(hostname, { all: true })).map(({ address }) => address)

/** The socket connects to the very addresses that were checked. */
export function publicLookup(resolve: Resolver = systemResolve): LookupFunction {
  return (hostname, { all }, callback) => {
    resolve(hostname)
      .then((addresses) => {
        requirePublic(hostname, addresses)
        return addresses.map((address) => ({ address, family: isIP(address) }))
      })
      .then(
        (found) => callback(null, all ? found : (found[0]?.address ?? ''), found[0]?.family),
        (error) => callback(error, ''),
      )
  }
}
