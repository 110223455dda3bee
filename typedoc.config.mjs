import { readFileSync } from 'node:fs'
import { groupOrder } from './scripts/site/groups.mjs'

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'))

export default {
  name: 'ringsum',
  // The root is left out, since it only repeats names that have a path of their own.
  entryPoints: Object.keys(exports).flatMap((path) =>
    /^\.\/[\w/-]+$/.test(path) ? `src/${path.slice(2)}/index.ts` : [],
  ),
  readme: 'scripts/site/front-page.md',
  projectDocuments: ['docs/*.md', 'CONTRIBUTING.md'],
  plugin: ['./scripts/site/groups.mjs'],
  out: 'site',
  groupOrder,
  kindSortOrder: ['Document', 'Module', 'Function', 'Variable'],
  navigation: { includeGroups: true, includeFolders: false },
  highlightLanguages: ['typescript', 'javascript', 'json', 'yaml', 'toml', 'shellscript', 'ini', 'sql'],
  excludeInternal: true,
  disableSources: true,
  blockTags: ['@deprecated', '@example', '@generated', '@group', '@module', '@returns', '@throws'],
  excludeTags: ['@generated'],
  treatWarningsAsErrors: true,
  intentionallyNotExported: [
    'BUILT_IN',
    'REFUSALS',
    'src/gen/ringsum/gateway_pb.ts:RelayRequestSchema',
    'src/gen/ringsum/gateway_pb.ts:RelayResponseSchema',
    'GetStatusRequestSchema',
    'GetStatusResponseSchema',
    'ListSessionsRequestSchema',
    'ListSessionsResponseSchema',
    'ListEndedSessionsRequestSchema',
    'ListEndedSessionsResponseSchema',
    'GetEarningsRequestSchema',
    'EarningsSchema',
  ],
  validation: { notExported: true },
}
