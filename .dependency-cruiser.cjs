// The layers of docs/architecture.md. A folder imports only from the base, and from those before it in its own column.
const BASE = 'errors internal gen observable net store curve kernel ring keys evm cosmos server'.split(' ')
const COLUMNS = [
  'smst session relay aat chain staking wallet client miner gateway devnet',
  'don',
  'tss solana privval feeds policy kms',
].map((column) => [...BASE, ...column.split(' ')])
const FOLDERS = [...new Set(COLUMNS.flat())]

function reachOf(folder) {
  const column = COLUMNS.find((folders) => folders.includes(folder))
  return column.slice(0, column.indexOf(folder) + 1)
}

const NODE_ONLY = 'node_modules/(@connectrpc/connect-node|classic-level|commander|pino|prom-client|undici|ws)/'
const NODE_FOLDER = '^src/([^/]+/(node|server|postgres|redis)|server|keys/(aws|pkcs11|ledger|ml-dsa)|kms/webauthn)/'

/** The servers' plumbing is private, and yet stands on the whole base. */
const HOST = '^src/internal/node/host/'
/** This is what `#platform` means in Node. A bundler for browsers takes its twin. */
const PLATFORM = '^src/internal/node/platform'

const rule = (name, from, to) => ({ name, severity: 'error', from, to })
const publicFiles = Object.keys(require('./package.json').exports).map((path) => `src${path.slice(1)}/index.ts`)

module.exports = {
  forbidden: [
    rule('no-cycle', {}, { circular: true }),
    rule('no-unresolved', {}, { couldNotResolve: true }),
    rule('every-folder-has-a-layer', { path: '^src/[^/]+/', pathNot: `^src/(${FOLDERS.join('|')})/` }, {}),
    ...FOLDERS.map((folder) =>
      rule(
        `layer-of-${folder}`,
        { path: `^src/${folder}/`, pathNot: HOST },
        { path: '^(src|servers)/', pathNot: `^src/(${reachOf(folder).join('|')})/` },
      ),
    ),
    rule('layer-of-the-host', { path: HOST }, { path: '^(src|servers)/', pathNot: `^src/(${BASE.join('|')})/` }),
    rule('only-servers-use-the-host', { path: '^src/', pathNot: `${HOST}|/server/` }, { path: HOST }),
    rule('the-codec-is-fenced-off', { pathNot: '^src/relay/' }, { path: '^src/relay/wire/field-' }),
    rule('browser-code-has-no-node-builtin', { path: '^src/', pathNot: NODE_FOLDER }, { dependencyTypes: ['core'] }),
    rule(
      'browser-code-has-no-node-code',
      { path: '^src/', pathNot: NODE_FOLDER },
      { path: `${NODE_FOLDER}|${NODE_ONLY}`, pathNot: PLATFORM },
    ),
    rule('the-kernel-is-opt-in', { path: '^src/[^/]+/', pathNot: '^src/kernel/|/server/' }, { path: '^src/kernel/' }),
    rule(
      'public-paths-only',
      { path: '^(servers|examples)/' },
      { path: '^src/', pathNot: `^(${publicFiles.join('|')})$` },
    ),
    rule(
      'no-dev-dependency',
      { path: '^(src|servers)/' },
      { dependencyTypes: ['npm-dev'], dependencyTypesNot: ['npm-peer'], pathNot: 'node_modules/@types/' },
    ),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsConfig: { fileName: 'tsconfig.json' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'node', 'default'] },
  },
}
