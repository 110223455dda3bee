import type { DescMessage, DescMethodUnary, MessageInitShape, MessageShape } from '@bufbuild/protobuf'
import { Code, ConnectError, type Transport } from '@connectrpc/connect'
import { isRingsumError, RingsumError } from '../errors/index.js'
import { Query as Auth, type BaseAccount, BaseAccountSchema } from '../gen/cosmos/auth_pb.js'
import { Service as NodeInfo } from '../gen/cosmos/node_info_pb.js'
import { Service as NodeService } from '../gen/cosmos/node_pb.js'
import { unpackMessage } from '../internal/protobuf.js'
import { type GasPrice, parseGasPrice } from './fees.js'

const TIMEOUT_MS = 10_000

/** In a request it names the block whose state is wanted, and in an answer the block whose state was read. */
export const HEIGHT_HEADER = 'x-cosmos-block-height'

/** The statuses with which a node answers a question that it understood. Any other means that it gave no answer. */
const REFUSALS: readonly Code[] = [Code.Unknown, Code.InvalidArgument, Code.FailedPrecondition, Code.Internal]

/** @throws `query/not-found`, `query/refused`, `query/unavailable` */
export async function query<I extends DescMessage, O extends DescMessage>(
  transport: Transport,
  method: DescMethodUnary<I, O>,
  input: MessageInitShape<I>,
  height?: bigint,
): Promise<MessageShape<O>> {
  const header = height === undefined ? undefined : { [HEIGHT_HEADER]: `${height}` }
  try {
    return (await transport.unary(method, undefined, TIMEOUT_MS, header, input)).message
  } catch (cause) {
    const error = ConnectError.from(cause)
    const { code, rawMessage } = error
    if (code === Code.NotFound) throw new RingsumError('query/not-found', rawMessage, { cause })
    // Connect gives the same codes to a broken connection or a wrong port, but then no status came over the wire.
    if (REFUSALS.includes(code) && error.metadata.has('grpc-status'))
      throw new RingsumError('query/refused', rawMessage, { cause })
    // A query over RPC has its own advice.
    const advice = isRingsumError(error.cause) ? '' : '. Check that it runs, and that this is its gRPC address.'
    const message = `The node did not answer ${method.name}: ${rawMessage}${advice}`
    throw new RingsumError('query/unavailable', message, { cause })
  }
}

/** For `catch`: turns "not found" into `undefined`. */
export function unlessNotFound(error: unknown): undefined {
  if (isRingsumError(error, 'query/not-found')) return undefined
  throw error
}

/** For a part of an answer that every sound node sends. */
export function required<T>(part: T | undefined, name: string): T {
  if (part !== undefined) return part
  throw new RingsumError('query/unavailable', `The node's answer has no ${name}.`)
}

/** An account exists once it has been sent tokens. */
export async function queryAccount(transport: Transport, address: string): Promise<BaseAccount | undefined> {
  const answer = await query(transport, Auth.method.account, { address }).catch(unlessNotFound)
  return unpackMessage(BaseAccountSchema, answer?.account)
}

/** The least that the node takes for gas, or `undefined` if it asks for no fee. */
export async function queryMinimumGasPrice({ transport }: { transport: Transport }): Promise<GasPrice | undefined> {
  const [first] = (await query(transport, NodeService.method.config, {})).minimumGasPrice.split(',')
  return first ? parseGasPrice(first) : undefined
}

/** The chain of the node that answers queries. Over gRPC, that need not be the node that answers RPC. */
export async function queryChainId({ transport }: { transport: Transport }): Promise<string> {
  return required((await query(transport, NodeInfo.method.getNodeInfo, {})).defaultNodeInfo, 'node info').network
}

/** The version of the node's software, such as `0.1.35`. It is empty in a build that was given none. */
export async function queryNodeVersion({ transport }: { transport: Transport }): Promise<string> {
  return (await query(transport, NodeInfo.method.getNodeInfo, {})).applicationVersion?.version ?? ''
}
