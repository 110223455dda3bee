import { toJson } from '@bufbuild/protobuf'
import { queryGateway } from 'ringsum/staking'
import { ApplicationSchema } from '../../src/gen/pocket/application_pb.js'
import { GatewaySchema } from '../../src/gen/pocket/gateway_pb.js'
import { SupplierSchema } from '../../src/gen/pocket/shared_pb.js'
import { stakingScenarios } from '../scenarios/staking.js'
import { startDevnetNetwork } from '../support/devnet-network.js'

const SCHEMAS = { supplier: SupplierSchema, application: ApplicationSchema, gateway: GatewaySchema }

async function show({ chain }, role, address) {
  await chain.height({ fresh: true })
  const actor = await (role === 'gateway' ? queryGateway(chain, address) : chain[role](address))
  return toJson(SCHEMAS[role], actor, { useProtoFieldName: true })
}

stakingScenarios(startDevnetNetwork, { show, isReal: false })
