import { create } from '@bufbuild/protobuf'
import { publicKeyOf } from '../curve/index.js'
import { ApplicationSchema } from '../gen/pocket/application_pb.js'
import { GatewaySchema } from '../gen/pocket/gateway_pb.js'
import { ServiceSchema, SupplierSchema } from '../gen/pocket/shared_pb.js'
import { utf8 } from '../internal/bytes.js'
import { sha256 } from '../internal/sha256.js'
import { addressOf } from '../keys/address.js'
import { RPC_TYPES, type RpcType } from '../relay/index.js'
import { isServiceId } from '../session/index.js'
import { check, type DevnetParameters, rulesOf } from './parameters.js'
import { type Account, credit, type Rules, type State, upokt } from './state.js'

const BALANCE = 1_000_000_000_000_000n
const STAKE = 100_000_000_000n

/** A funded account. Its key comes from its name, so it is the same on every devnet, and public. */
export interface DevnetAccount {
  address: string
  publicKey: Uint8Array
  secretKey: Uint8Array
}

/** Who is staked, and the chain's parameters. Amounts are in upokt. */
export interface GenesisOptions extends DevnetParameters {
  /** Compute units per relay, by service id. Default `{ echo: 100n }`. */
  services?: Readonly<Record<string, bigint>>
  /** By account name. Default: `supplier`. By default each is staked for every service, over JSON-RPC and REST. */
  suppliers?: Readonly<
    Record<string, { url?: string; services?: readonly string[]; rpcTypes?: readonly RpcType[]; stake?: bigint }>
  >
  /** By account name. Default: `app`, which delegates to `gateway`. The service is by default the first. */
  applications?: Readonly<
    Record<string, { serviceId?: string; gateways?: readonly string[]; stake?: bigint; spendLimit?: bigint }>
  >
  /** The names of further staked gateways whose accounts are multisig, and so have no key that a ring can hold. */
  multisigGateways?: readonly string[]
}

export function accountNamed(name: string): DevnetAccount {
  const secretKey = sha256(utf8(`ringsum devnet ${name}`))
  const publicKey = publicKeyOf(secretKey)
  return { address: addressOf(publicKey), publicKey, secretKey }
}

export function genesis(
  options: GenesisOptions,
  seed: Uint8Array,
): { rules: Rules; state: State; accounts: Map<string, DevnetAccount> } {
  const {
    services = { echo: 100n },
    suppliers = { supplier: {} },
    applications = { app: { gateways: ['gateway'] } },
  } = options
  const rules = rulesOf(options, seed, accountNamed('treasury').address)
  const accounts = new Map<string, DevnetAccount>()
  const state: State = {
    accounts: new Map(),
    services: new Map(),
    difficulties: new Map(),
    applications: new Map(),
    suppliers: new Map(),
    formerServices: new Map(),
    formerLimits: new Map(),
    gateways: new Map(),
    claims: new Map(),
    proofs: new Map(),
    allowances: new Map(),
    usedExpiries: new Map(),
  }

  function fund(name: string): DevnetAccount {
    const account = accounts.get(name) ?? accountNamed(name)
    if (!accounts.has(name)) credit(state, account.address, BALANCE)
    accounts.set(name, account)
    return account
  }

  /** Staking takes a transaction, which puts the account's public key on the chain. */
  function staker(name: string): string {
    const { address, publicKey } = fund(name)
    ;(state.accounts.get(address) as Account).publicKey = publicKey
    return address
  }

  function stakeGateway(name: string): string {
    const address = options.multisigGateways?.includes(name) ? fund(name).address : staker(name)
    state.gateways.set(address, create(GatewaySchema, { address, stake: upokt(STAKE) }))
    return address
  }

  function known(serviceId: string): string {
    check(state.services.has(serviceId), `There is no service "${serviceId}" to stake for.`)
    return serviceId
  }

  fund('treasury')
  fund('spare')
  for (const name of ['gateway', ...(options.multisigGateways ?? [])]) stakeGateway(name)
  for (const [id, computeUnitsPerRelay] of Object.entries(services)) {
    check(isServiceId(id), `"${id}" is not a service id: use 1 to 42 letters, digits, dashes or underscores.`)
    state.services.set(id, create(ServiceSchema, { id, name: id, computeUnitsPerRelay, ownerAddress: rules.treasury }))
  }
  for (const [name, supplier] of Object.entries(suppliers)) {
    const { url = 'http://127.0.0.1:8545', services: ids = Object.keys(services), stake = STAKE } = supplier
    const { rpcTypes = ['json_rpc', 'rest'] } = supplier
    const address = staker(name)
    const configs = ids.map((id) => ({
      serviceId: known(id),
      endpoints: rpcTypes.map((name) => ({ url, rpcType: RPC_TYPES[name] })),
      revShare: [{ address, revSharePercentage: 100n }],
    }))
    state.suppliers.set(
      address,
      create(SupplierSchema, {
        ownerAddress: address,
        operatorAddress: address,
        stake: upokt(stake),
        serviceConfigHistory: configs.map((service) => ({ operatorAddress: address, service, activationHeight: 1n })),
      }),
    )
  }
  for (const [name, application] of Object.entries(applications)) {
    const { serviceId = Object.keys(services)[0] ?? '', gateways = [], stake = STAKE, spendLimit } = application
    const address = staker(name)
    const delegateeGatewayAddresses = gateways.map(stakeGateway)
    const serviceConfigs = [{ serviceId: known(serviceId) }]
    const perSessionSpendLimit = spendLimit === undefined ? undefined : upokt(spendLimit)
    state.applications.set(
      address,
      create(ApplicationSchema, {
        address,
        stake: upokt(stake),
        serviceConfigs,
        delegateeGatewayAddresses,
        perSessionSpendLimit,
      }),
    )
  }
  return { rules, state, accounts }
}
