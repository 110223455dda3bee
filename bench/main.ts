// Runs us and the Go peer in turn, prints a table (or JSON, with --json), and fails if a target is missed.
import { execFileSync } from 'node:child_process'
import { cpus } from 'node:os'
import { ringRows } from './ring.js'
import { trieRows } from './trie.js'

const pocketd = execFileSync('bash', ['test/peers/pocket/build.sh'], {
  encoding: 'utf8',
  stdio: ['ignore', 'pipe', 'inherit'],
}).trim()
const machine = `${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.versions.node}`
const rows = [...(await ringRows(pocketd)), ...(await trieRows())]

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
