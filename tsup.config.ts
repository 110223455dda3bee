import { defineConfig } from 'tsup'
import manifest from './package.json' with { type: 'json' }

// Types come from tsc, in a tenth of the time that bundling them takes.
// package.json lists the public paths and the commands; the entries follow from it.
const nameOf = (file: string): string => file.replace(/^(\.\/)?dist\/|\.js$/g, '')
const paths = Object.values(manifest.exports).flatMap((target) => (typeof target === 'string' ? [] : target.default))
const modules = [...paths, ...Object.values(manifest.imports['#platform'])].map(nameOf)
const library = Object.fromEntries(modules.map((name) => [name, `src/${name}.ts`]))
const commands = Object.fromEntries(
  Object.values(manifest.bin)
    .map(nameOf)
    .map((name) => [name, `servers/${name.replace('bin/', '')}/main.ts`]),
)

export default defineConfig([
  {
    entry: { ...library, ...commands },
    external: ['#platform'],
    format: 'esm',
    target: 'node20.19',
    removeNodeProtocol: false,
    clean: ['!status-page.js'],
    silent: true,
  },
  // The status page's script is served as one file, so it must share no chunk with the rest.
  {
    entry: { 'status-page': 'src/internal/node/host/status-page/browser/main.ts' },
    format: 'esm',
    target: 'es2022',
    splitting: false,
    silent: true,
  },
])
