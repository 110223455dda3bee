// Writes docs/errors.md. test/package checks that it has every code, and no other.
import { readFileSync, writeFileSync } from 'node:fs'
import { parse } from 'yaml'

const INTRODUCTION = `# Errors

<!-- \`npm run generate\` writes this page from scripts/error-meanings.yaml. -->

Whatever the SDK throws on purpose is a \`RingsumError\`. Its \`code\` is stable, so a program can rely on it, while its
\`message\` is for people and may be reworded. Some errors have further facts in \`details\`. The servers put the same codes
in their logs and their refusals.

\`\`\`ts
import { isRingsumError } from 'ringsum/errors'

const answer = await client.relay({ path: '/status' }).catch((error) => {
  if (!isRingsumError(error, 'net/timeout', 'net/unreachable')) throw error
  console.log('No supplier could be reached.')
})
\`\`\`
`

const sections = Object.entries(parse(readFileSync('scripts/error-meanings.yaml', 'utf8'))).map(([area, reasons]) => {
  const rows = Object.entries(reasons).map(([reason, text]) => `| \`${area}/${reason}\` | ${text} |\n`)
  return `\n## ${area}\n\n| Code | What it means | What to do |\n|---|---|---|\n${rows.join('')}`
})
writeFileSync('docs/errors.md', INTRODUCTION + sections.join(''))
