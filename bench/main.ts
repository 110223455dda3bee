// Runs us and the Go peer in turn, prints a table (or JSON, with --json), and fails if a target is missed.
// Name some parts to run only those: npm run bench -- ring trie
import { execFileSync } from 'node:child_process'
import { cpus } from 'node:os'
import { badSupplierRows } from './bad-suppliers.js'
import { donRows } from './don.js'
import type { Row } from './measure.js'
import { ringRows } from './ring.js'
import { largeSessionRows, manySessionsRows } from './sessions.js'
import { signerRows } from './signer.js'
import { trieRows } from './trie.js'
import { validatorRows } from './validator.js'

const buildPeer = (): string =>
  execFileSync('bash', ['test/peers/pocket/build.sh'], {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
  }).trim()
const parts: Record<string, () => Promise<Row[]>> = {
  ring: () => ringRows(buildPeer()),
  trie: trieRows,
  'bad-suppliers': badSupplierRows,
  don: donRows,
  signer: signerRows,
  validator: validatorRows,
  'many-sessions': manySessionsRows,
  'large-session': largeSessionRows,
}
const named = process.argv.slice(2).filter((word) => word !== '--json')
const unknown = named.find((name) => !(name in parts))
if (unknown) throw new Error(`There is no part "${unknown}". The parts are ${Object.keys(parts).join(', ')}.`)

const machine = `${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.versions.node}`
const rows: Row[] = []
for (const name of named.length > 0 ? named : Object.keys(parts)) {
  console.error(`Measuring: ${name}`)
  rows.push(...((await parts[name]?.()) ?? []))
}

if (process.argv.includes('--json')) console.log(JSON.stringify({ machine, rows }))
else {
  console.log(`${machine}. CPU time; medians, with the range of the rounds.\n`)
  console.log('| Case | ringsum | Go | Ratio | Target |\n|---|---|---|---|---|')
  for (const { name, ours, peer, result, target } of rows) {
    console.log(
      `| ${name} | ${ours} | ${peer} | ${result} | ${target ? `${target.text}: ${target.met ? 'met' : 'MISSED'}` : ''} |`,
    )
  }
}
if (rows.some(({ target }) => target?.met === false)) process.exitCode = 1
