// What each import path adds to a page: bundled from dist/ with its dependencies, minified, and compressed with brotli.
import { readFileSync } from 'node:fs'
import { brotliCompressSync } from 'node:zlib'
import { build } from 'vite'

const budgets = JSON.parse(readFileSync('scripts/size-budgets.json', 'utf8'))
const paths = Object.keys(JSON.parse(readFileSync('package.json', 'utf8')).exports).map(
  (path) => `ringsum${path.slice(1)}`,
)
const NEEDS_NODE = /\/(node|server|aws|pkcs11|ledger|ml-dsa|webauthn|postgres|redis|package\.json)$/
/** The minifier's choice of names moves the result by this much. */
const NOISE = 1.01

async function sizeOf(source) {
  const entry = `${process.cwd()}/entry.js`
  const { output } = await build({
    configFile: false,
    logLevel: 'error',
    plugins: [
      { name: 'entry', resolveId: (id) => (id === entry ? id : null), load: (id) => (id === entry ? source : null) },
    ],
    build: { write: false, rolldownOptions: { input: entry, preserveEntrySignatures: 'strict' } },
  })
  return brotliCompressSync(output.map(({ code }) => code).join('')).length / 1000
}

function judge(what, size, limit) {
  const isWithin = size <= limit
  console.log(
    `${isWithin ? 'ok  ' : 'OVER'} ${size.toFixed(1).padStart(6)} kB of ${limit?.toFixed(1).padStart(5)}  ${what}`,
  )
  if (!isWithin) process.exitCode = 1
}

for (const path of paths.filter((path) => !NEEDS_NODE.test(path)))
  judge(path, await sizeOf(`export * from '${path}'`), budgets.paths[path])

for (const [what, { imports, kB }] of Object.entries(budgets.uses)) {
  const sourceOf = (from) => Object.entries(imports).map(([name, path]) => `export { ${name} } from '${from ?? path}'`)
  const size = await sizeOf(sourceOf().join('\n'))
  judge(what, size, kB)
  judge(`${what}, from the root`, await sizeOf(sourceOf('ringsum').join('\n')), size * NOISE)
}
