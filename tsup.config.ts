import { defineConfig } from 'tsup'
import manifest from './package.json' with { type: 'json' }

// Types come from tsc, in a tenth of the time that bundling them takes.
// package.json lists the public paths and the commands; the entries follow from it.
const nameOf = (file: string): string => file.replace(/^(\.\/)?dist\/|\.js$/g, '')
const modules = [...Object.values(manifest.exports), ...Object.values(manifest.imports['#platform'])]
  .filter((file) => file.endsWith('.js'))
  .map(nameOf)
const library = Object.fromEntries(modules.map((name) => [name, `src/${name}.ts`]))
const commands = Object.fromEntries(
  Object.values(manifest.bin)
    .map(nameOf)
    .map((name) => [name, `servers/${name.replace('bin/', '')}/main.ts`]),
)

export default defineConfig({
  entry: { ...library, ...commands, 'status-page': 'src/internal/node/host/status-page/browser/main.ts' },
  external: ['#platform'],
  format: 'esm',
  target: 'node20.19',
  removeNodeProtocol: false,
  clean: true,
  silent: true,
})
