// Runs us and the Go peer in turn, prints a table (or JSON, with --json), and fails if a target is missed. It also writes
// the JSON to bench/results.json, and draws docs/performance.svg.
// Name some parts to run only those: npm run bench -- ring trie
import { writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { badSupplierRows } from './bad-suppliers.js'
import { besideGoRows } from './beside-go.js'
import { chartOf } from './chart.js'
import { donRows } from './don.js'
import { keystoreRows } from './keystore.js'
import type { Row } from './measure.js'
import { overloadRows } from './overload.js'
import { proportionRows } from './proportion.js'
import { ringRows } from './ring.js'
import { largeSessionRows, manySessionsRows } from './sessions.js'
import { signerRows } from './signer.js'
import { trieRows } from './trie.js'
import { validatorRows } from './validator.js'
import { variantRows } from './variants.js'
import { walletRows } from './wallets.js'

const parts: Record<string, () => Promise<Row[]>> = {
  'beside-go': besideGoRows,
  variants: variantRows,
  ring: ringRows,
  trie: trieRows,
  'bad-suppliers': badSupplierRows,
  wallets: walletRows,
  don: donRows,
  signer: signerRows,
  validator: validatorRows,
  keystore: keystoreRows,
  'many-sessions': manySessionsRows,
  'large-session': largeSessionRows,
  proportion: proportionRows,
  overload: overloadRows,
}
const named = process.argv.slice(2).filter((word) => word !== '--json')
const unknown = named.find((name) => !(name in parts))
if (unknown) throw new Error(`There is no part "${unknown}". The parts are ${Object.keys(parts).join(', ')}.`)

const machine = `${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.versions.node}`
const rows: Row[] = []
for (const name of named.length > 0 ? named : Object.keys(parts)) {
  console.error(`Measuring: ${name}`)
  // One part that breaks should not throw away the others' minutes.
  const failed = (error: Error): Row[] => [
    { name, ours: '', peer: '', result: error.message, target: { text: 'runs', met: false } },
  ]
  rows.push(...((await parts[name]?.().catch(failed)) ?? []))
}

writeFileSync('bench/results.json', JSON.stringify({ machine, rows }))
if (rows.some(({ charted }) => charted)) writeFileSync('docs/performance.svg', chartOf(rows))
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
