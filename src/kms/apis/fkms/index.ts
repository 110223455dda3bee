import type { ConnectRouter, HandlerContext } from '@connectrpc/connect'
import { RingsumError } from '../../../errors/index.js'
import { invalidField } from '../../../feeds/fields.js'
import { EitherSignEvmRequestSchema, FkmsService } from '../../../gen/fkms/signer_pb.js'
import { type Environment, silentLogger, systemClock } from '../../../internal/environment.js'
import { type HttpClient, jsonResponse } from '../../../net/http.js'
import { authenticated, type SignerApi } from '../../api.js'
import { type Caller, type Credentials, trustedCaller } from '../../auth/callers.js'
import type { SignerState } from '../../pipeline/state.js'
import type { Kms } from '../../types.js'
import { flowCall, iconCall, secretCall, sorobanCall, xrplCall } from './calls.js'
import { CHAINS, comparable, type FeedChain, feedAddressOf } from './chains.js'
import { evmCall } from './evm-calls.js'
import { describeGroup, type GroupKeeper, keepGroups, type TssTrust, transitionIn } from './groups.js'
import type { Call } from './order.js'
import type { FeedRoute } from './routes.js'
import { type FeedAdmission, planFor, secondsOn } from './signing.js'

export { type FeedChain, feedAddressOf } from './chains.js'
export type { TssTrust } from './groups.js'
export type { FeedRoute } from './routes.js'
export type { FeedAdmission, FeedRequest } from './signing.js'

/** A key that signs prices for one kind of chain. */
export interface FeedSigner {
  /** The id of a key whose purpose is `feed`. */
  key: string
  chain: FeedChain
  /** On Flow, the key's account. */
  address?: string
  /** Default: any tunnel, destination, age and fee. An empty list allows none. */
  routes?: readonly FeedRoute[]
}

/** Options of {@link fkmsApi}. */
export interface FkmsOptions extends Environment {
  signers: readonly FeedSigner[]
  /** With `'unverified'`, any prices are signed, and there can be no routes. */
  tss: TssTrust | 'unverified'
  /** That of the `Kms`. It holds the transitions. */
  state: SignerState
  /** In place of the `Kms`'s callers. Gives nothing for a stranger. */
  authenticate?(credentials: Credentials): Caller | undefined | Promise<Caller | undefined>
  admit?: FeedAdmission
  /** For Soroban's simulations. Default: one on `fetch`. */
  http?: HttpClient
}

type Account = FeedSigner & { address: string }

const nameOf = (chain: FeedChain, address: string): string => `${chain} ${comparable(address)}`

function accountsOf(kms: Kms, { signers, tss }: FkmsOptions): Map<string, Account> {
  const accounts = new Map<string, Account>()
  for (const signer of signers) {
    const { key, chain, routes } = signer
    if (routes && (tss === 'unverified' || !tss.sourceChainId)) {
      throw new RingsumError('argument/invalid', "Routes need groups to verify with, and BandChain's chain id.")
    }
    const address = feedAddressOf(signer, kms.key({ caller: trustedCaller('fkms'), key, purpose: 'feed' }))
    const twin = accounts.get(nameOf(chain, address))
    if (twin)
      throw new RingsumError('argument/invalid', `"${twin.key}" and "${key}" are both ${address}. List it once.`)
    accounts.set(nameOf(chain, address), { ...signer, address })
  }
  return accounts
}

function groupRoutes(
  groups: GroupKeeper,
  authenticate: Kms['authenticate'],
  { clock = systemClock, logger = silentLogger }: Environment,
): SignerApi['routes'] {
  const listed = async (): Promise<object> => ({ groups: (await groups.current()).map(describeGroup) })
  return {
    'GET /v1/tss/groups': async (_, credentials) =>
      authenticate(credentials).then(async () => jsonResponse(200, await listed())),
    // Any caller may bring one, since it is the old group's signature that gives the authority.
    async 'POST /v1/tss/transitions'({ body }, credentials) {
      const caller = await authenticate(credentials)
      await groups.apply(transitionIn(body), secondsOn(clock))
      const result = await listed()
      logger.info({ caller: caller.id, ...result }, 'group transition')
      return jsonResponse(200, result)
    },
  }
}

/**
 * `fkms.v1.FkmsService`, as Band's relayer calls it. Its operations are `feed.<chain>`.
 * @throws `kms/no-such-key`, `kms/wrong-purpose`, `feeds/wrong-curve`, `argument/invalid`
 * @example
 * import { fkmsApi } from 'ringsum/kms'
 *
 * fkmsApi(kms, { state, tss: { groups, sourceChainId }, signers: [{ key: 'relayer', chain: 'xrpl', routes }] })
 */
export function fkmsApi(kms: Kms, options: FkmsOptions): SignerApi {
  const { tss, state, admit, http, clock = systemClock } = options
  const accounts = accountsOf(kms, options)
  const trust = tss === 'unverified' ? undefined : tss
  const groups = trust && keepGroups(trust, state)

  async function authenticate(credentials: Credentials): Promise<Caller> {
    const caller = await (options.authenticate ?? kms.authenticate)(credentials)
    if (caller) return caller
    throw new RingsumError('kms/unauthenticated', 'The caller is not known.')
  }

  function sign<Signed>(call: Call<Signed>, caller: Caller, { signal }: HandlerContext): Promise<Signed> {
    const { chain, account: asked } = call
    if (!CHAINS[chain].pattern.test(asked.value))
      throw invalidField(asked.field, `the address of an account on ${chain}`)
    const account = accounts.get(nameOf(chain, asked.value))
    const checks = { groups, sourceChainId: trust?.sourceChainId, routes: account?.routes, admit, clock }
    return kms.sign({
      caller,
      key: { name: asked.value, matches: ({ id }) => id === account?.key },
      purpose: 'feed',
      operation: `feed.${chain}`,
      signal,
      decode: (key) => planFor(call.read(), { caller, chain, key, signal }, checks),
    })
  }

  /** A method that reads its request, signs, and answers in the field of this name. */
  const signing = <Request, Signed, Name extends string>(read: (request: Request) => Call<Signed>, name: Name) =>
    authenticated(
      { authenticate },
      async (request: Request, caller, context) =>
        ({ [name]: await sign(read(request), caller, context) }) as Record<Name, Signed>,
    )

  function addressesFor(caller: Caller): { chainType: number; addresses: string[] }[] {
    const usable = new Set(kms.keys(caller).map(({ id }) => id))
    return Object.entries(CHAINS).flatMap(([name, { type }]) => {
      const own = [...accounts.values()].filter(({ chain, key }) => chain === name && usable.has(key))
      return own.length > 0 ? { chainType: type, addresses: own.map(({ address }) => address) } : []
    })
  }

  function services(router: ConnectRouter): void {
    const { method } = FkmsService
    // Reflection shows the raw form, while the server reads both.
    router.rpc({ ...method.signEvm, input: EitherSignEvmRequestSchema }, signing(evmCall, 'signature'))
    router.rpc(method.signXrpl, signing(xrplCall, 'txBlob'))
    router.rpc(method.signIcon, signing(iconCall, 'txParams'))
    router.rpc(method.signFlow, signing(flowCall, 'txBlob'))
    router.rpc(
      method.signSoroban,
      signing((request) => sorobanCall(request, http), 'txBlob'),
    )
    router.rpc(method.signSecret, signing(secretCall, 'txBlob'))
    router.rpc(
      method.getSignerAddresses,
      authenticated({ authenticate }, (_, caller) => ({ signers: addressesFor(caller) })),
    )
  }

  return { services, routes: groups && groupRoutes(groups, authenticate, options) }
}
