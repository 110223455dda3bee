// The layers of docs/architecture.md. A folder imports only from those before it.
const BASE = ['errors', 'internal', 'gen', 'observable', 'net', 'store', 'curve', 'kernel', 'ring', 'keys', 'cosmos']
const POCKET = ['smst', 'session', 'relay', 'chain', 'staking', 'client', 'miner', 'gateway', 'devnet']
const ORDER = [...BASE, ...POCKET]

const NODE_ONLY = 'node_modules/(@connectrpc/connect-node|classic-level|commander|pino|prom-client|undici|ws)/'
const NODE_FOLDER = '^src/[^/]+/node/'

const rule = (name, from, to) => ({ name, severity: 'error', from, to })
const publicFiles = Object.values(require('./package.json').exports).map((file) =>
  file.replace('./dist', 'src').replace(/\.js$/, '.ts'),
)

module.exports = {
  forbidden: [
    rule('no-cycle', {}, { circular: true }),
    rule('no-unresolved', {}, { couldNotResolve: true }),
    rule('every-folder-has-a-layer', { path: '^src/[^/]+/', pathNot: `^src/(${ORDER.join('|')})/` }, {}),
    ...ORDER.map((folder, i) =>
      rule(
        `layer-of-${folder}`,
        { path: `^src/${folder}/` },
        { path: '^(src|servers)/', pathNot: `^src/(${ORDER.slice(0, i + 1).join('|')})/` },
      ),
    ),
    rule('browser-code-has-no-node-builtin', { path: '^src/', pathNot: NODE_FOLDER }, { dependencyTypes: ['core'] }),
    rule(
      'browser-code-has-no-node-code',
      { path: '^src/', pathNot: NODE_FOLDER },
      { path: `${NODE_FOLDER}|${NODE_ONLY}` },
    ),
    rule('the-kernel-is-opt-in', { path: '^src/[^/]+/', pathNot: '^src/kernel/' }, { path: '^src/kernel/' }),
    rule(
      'public-paths-only',
      { path: '^(servers|examples)/' },
      { path: '^src/', pathNot: `^(${publicFiles.join('|')})$` },
    ),
    rule(
      'no-dev-dependency',
      { path: '^(src|servers)/' },
      { dependencyTypes: ['npm-dev'], pathNot: 'node_modules/@types/' },
    ),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsConfig: { fileName: 'tsconfig.json' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'node', 'default'] },
  },
}
