const json = (value) => JSON.stringify(value, (_, inner) => (typeof inner === 'bigint' ? Number(inner) : inner))

/** A run's faults, log lines and transactions in order, each with the block after which it came. */
export function storyOf({ history, ledger, blockMs, startedAt, nodes, replicas, hasGrpc, gasPrice }) {
  const { version, shared } = ledger.context().rules
  const blockAt = (at) => (1 + (at - startedAt - 100) / blockMs).toFixed(3)
  const lines = [
    ...history.faults.map(({ from, until, kind, node, replica, operator, application, blocks, firstBlock }) => [
      from,
      `FAULT ${kind} until ${blockAt(until)} ${json({ node: node?.name, replica: replica?.name, operator, application, blocks, firstBlock })}`,
    ]),
    ...history.log.map(({ at, replica, level, message, ...fields }) => [
      at,
      `${replica} ${level}: ${message} ${json(fields)}`,
    ]),
    ...history.transactions.map(({ result }) => [ledger.block(result.height).time.getTime(), `TX ${json(result)}`]),
  ]
  const described = nodes.map(({ name, lacksIndex, discardsResponses }) => ({ name, lacksIndex, discardsResponses }))
  return [
    json({ version, blockMs, hasGrpc, gasPrice, replicas: replicas.length, nodes: described, shared }),
    ...lines.sort(([a], [b]) => a - b).map(([at, line]) => `${blockAt(at)} ${line}`),
  ]
}
