import { Code, ConnectError, type Transport } from '@connectrpc/connect'
import { HEIGHT_HEADER } from '../cosmos/query.js'
import { messageOf, RingsumError } from '../errors/index.js'
import { Service as NodeInfo } from '../gen/cosmos/node_info_pb.js'
import { type Clock, ignore, type Logger } from '../internal/environment.js'
import { throttled } from '../internal/limiter.js'
import { sleep } from '../internal/wait.js'
import { type Failure, Rotation } from './rotation.js'
import type { Tip } from './tip.js'

/** Behind a balancer, the next try may reach a node that is not behind, or the same one once it has caught up. */
const RETRY = { times: 2, ms: 250 }

function judge(error: unknown, otherwise: Failure): Failure {
  const { code, metadata } = ConnectError.from(error)
  if (code === Code.Unavailable || !metadata.has('grpc-status')) return 'down'
  return code === Code.NotFound ? 'answer' : otherwise
}

/**
 * Joins the transports of several nodes into one that never gives an answer from before the newest block that we know
 * of, so that nothing stale is acted on or cached. `spares` are asked only when a node's answer was stale: they are the
 * RPC ports, from which that height came.
 */
export function createFreshTransport(
  ways: { transports: readonly Transport[]; spares: readonly Transport[] },
  { tip, clock, logger }: { tip: Tip; clock: Clock; logger: Logger },
): Transport {
  const report = throttled(clock, (error: unknown) =>
    logger.warn({ error: messageOf(error) }, 'a node failed a query; trying the next'),
  )
  const usual = new Rotation(ways.transports, clock, report)
  const spare = ways.spares.length > 0 ? new Rotation(ways.spares, clock, report) : undefined

  return {
    stream: (...call) => usual.current.stream(...call),
    async unary(...call) {
      const [method, signal, , header] = call
      const plainly = (transport: Transport) => transport.unary(...call)
      if (header && new Headers(header).has(HEIGHT_HEADER)) return usual.ask(plainly, (error) => judge(error, 'lacks'))
      if (method.parent.typeName === NodeInfo.typeName) return usual.ask(plainly, (error) => judge(error, 'answer'))

      let least = tip.floor()
      let stale: ConnectError | undefined
      function requireFresh(answer: Headers): void {
        // A proxy may have taken the header away, and then there is nothing to go by.
        const height = BigInt(/^\d+/.exec(answer.get(HEIGHT_HEADER) ?? '')?.[0] ?? 0)
        tip.noteAnswer(height)
        if (height === 0n || height >= least) return
        const cause = new RingsumError('query/stale', `it is at block ${height}, and the chain is at ${least}.`)
        stale = new ConnectError(cause.message, Code.Unavailable, undefined, undefined, cause)
        throw stale
      }
      async function freshly(transport: Transport): ReturnType<typeof plainly> {
        const answer = await plainly(transport).catch((error) => {
          requireFresh(ConnectError.from(error).metadata)
          throw error
        })
        requireFresh(answer.header)
        return answer
      }

      for (let tries = 0; ; tries++) {
        const rotation = (tries > 0 && spare) || usual
        try {
          return await rotation.ask(freshly, (error) => judge(error, 'answer'))
        } catch (error) {
          if (!stale || judge(error, 'answer') === 'answer' || tries === RETRY.times) throw error
          report(stale)
          if (tries > 0 || !spare) await sleep(clock, RETRY.ms, signal)
          await tip.refresh().catch(ignore)
          least = tip.floor()
        }
      }
    },
  }
}
