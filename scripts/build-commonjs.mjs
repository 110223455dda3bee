// Node can `require` our ES modules, but TypeScript's `module: node16` does not believe it. So each path has a CommonJS
// entry of one line, beside a copy of the declarations. Node itself takes `module-sync` first, and so
// resolves a path to the same file whether it is imported or required.
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join, posix } from 'node:path'

const declarations = readdirSync('dist', { recursive: true }).filter((file) => /^(?!commonjs).*\.d\.ts$/.test(file))
for (const file of declarations) cpSync(join('dist', file), join('dist/commonjs', file))

for (const { require: entry, default: module } of Object.values(JSON.parse(readFileSync('package.json')).exports))
  if (entry) writeFileSync(entry, `module.exports = require('${posix.relative(dirname(entry), module)}')\n`)
writeFileSync('dist/commonjs/package.json', '{ "type": "commonjs" }\n')
