import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse } from 'yaml'
import { repository } from './processes.js'

const deployed = (name) => parse(readFileSync(join(repository, 'deploy', name), 'utf8'))

/** Every query of a server's dashboard. */
export const panelQueriesOf = (server) =>
  deployed(`${server}.dashboard.json`).panels.flatMap(({ targets }) => targets.map(({ expr }) => expr))

/** The metrics that a server's dashboard and alerts name, and those of them that a scrape lacks. */
export function metricsNamedFor(server, scrape) {
  const queries = [
    ...panelQueriesOf(server),
    ...deployed(`${server}.dashboard.json`).templating.list.map(({ query }) => query),
    ...deployed(`${server}.rules.yml`).groups.flatMap(({ rules }) => rules.map(({ expr }) => expr)),
  ]
  const named = [...new Set(queries.join(' ').match(/\b(relayminer|gateway|path)_\w+/g))]
  const isDeclared = (name) =>
    scrape.includes(`# TYPE ${name} `) || scrape.includes(`# TYPE ${name.replace(/_(bucket|count)$/, '')} histogram`)
  return { count: named.length, missing: named.filter((name) => !isDeclared(name)) }
}
