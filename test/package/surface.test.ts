// What users rely on. After a change that is meant, run `npm run snapshot`, and read the difference.
import { readdirSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import ts from 'typescript'
import { expect, test } from 'vitest'
import manifest from '../../package.json' with { type: 'json' }
import { repository, runProcess } from '../support/processes.js'

const paths = Object.entries(manifest.exports).flatMap(([path, target]) =>
  target.default ? [[path, target.default]] : [],
)

const typesOf = (file) => join(repository, file.replace(/\.js$/, '.d.ts'))
const program = ts.createProgram(
  paths.map(([, file]) => typesOf(file)),
  { module: ts.ModuleKind.NodeNext, lib: ['lib.es5.d.ts'], types: [] },
)
const checker = program.getTypeChecker()
const ownOf = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)
const exported = paths.flatMap(([path, file]) =>
  checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(typesOf(file))))
    .map((symbol) => ({ line: `ringsum${path.slice(1)} ${symbol.name}\n`, symbol })),
)

test('the names that each path exports, types too', async () => {
  await expect(
    exported
      .map(({ line }) => line)
      .sort()
      .join(''),
  ).toMatchFileSnapshot('exports.txt')
})

/** The lists in released/ are those of the first release. They are never rewritten. */
const released = (name) => readFileSync(join(repository, 'test/package/released', name), 'utf8').split(/(?<=\n)/)

test('every released name is still exported, and the root has gained none', () => {
  const lines = exported.map(({ line }) => line)
  expect(released('exports.txt').filter((line) => !lines.includes(line))).toEqual([])
  expect(lines.filter((line) => line.startsWith('ringsum ') && !released('exports.txt').includes(line))).toEqual([])
})

test('every type of ours that a public signature names can be imported', () => {
  const known = new Set(exported.map(({ symbol }) => ownOf(symbol)))
  const missing = new Set()
  function visit(node) {
    const name =
      node.typeName ?? node.qualifier ?? (ts.isExpressionWithTypeArguments(node) ? node.expression : undefined)
    const found = name && checker.getSymbolAtLocation(name)
    const type = found && ownOf(found)
    const file = type?.declarations?.[0]?.getSourceFile().fileName
    if (file && !file.includes('node_modules') && !(type.flags & ts.SymbolFlags.TypeParameter) && !known.has(type))
      missing.add(type.name)
    ts.forEachChild(node, visit)
  }
  for (const symbol of known) for (const declaration of symbol.declarations ?? []) visit(declaration)
  expect([...missing]).toEqual([])
})

test('the error codes, which hold every one that the source throws, and are each explained', async () => {
  const { symbol } = exported.find(({ line }) => line === 'ringsum/errors ErrorCode\n')
  const codes = checker.getDeclaredTypeOfSymbol(ownOf(symbol)).types.flatMap(({ value }) => value ?? [])
  await expect(`${codes.sort().join('\n')}\n`).toMatchFileSnapshot('error-codes.txt')
  const page = readFileSync(join(repository, 'docs/errors.md'), 'utf8')
  expect([...page.matchAll(/^\| `(.+?)` \| .+\. \| .+\. \|$/gm)].map(([, code]) => code).sort()).toEqual(codes)
  const thrown = ['src', 'servers']
    .flatMap((folder) =>
      readdirSync(join(repository, folder), { recursive: true }).map((name) => join(repository, folder, name)),
    )
    .filter((file) => file.endsWith('.ts'))
    .flatMap((file) => [...readFileSync(file, 'utf8').matchAll(/(?:new RingsumError|refusal)\(\s*'([\w-]+\/[\w-]+)'/g)])
  expect(thrown.length).toBeGreaterThan(300)
  expect(thrown.map(([, code]) => code).filter((code) => !codes.includes(code))).toEqual([])
})

test('every export has a summary, or says what replaces it', () => {
  const isBare = ({ symbol }) =>
    ownOf(symbol).getDocumentationComment(checker).length === 0 &&
    ownOf(symbol)
      .getJsDocTags(checker)
      .every(({ name }) => name !== 'deprecated')
  const lines = exported.filter(isBare).map(({ line }) => line)
  expect(lines.filter((line) => !line.startsWith('ringsum '))).toEqual([])
})

test('the flags of each command', async () => {
  const lines = []
  for (const file of Object.values(manifest.bin)) {
    const { stdout } = await runProcess(process.execPath, ['--import', './test/package/list-flags.mjs', file], {
      cwd: repository,
    })
    expect(stdout).toMatch(/ --/)
    lines.push(stdout)
  }
  expect(released('flags.txt').filter((line) => !`\n${lines.join('')}`.includes(`\n${line}`))).toEqual([])
  await expect(lines.join('')).toMatchFileSnapshot('flags.txt')
})

test.each(paths)('%s has an example', (_, file) => {
  const folder = join(repository, dirname(file.replace('dist', 'src')))
  const sources = readdirSync(folder).filter((name) => name.endsWith('.ts'))
  expect(sources.some((name) => readFileSync(join(folder, name), 'utf8').includes('@example'))).toBe(true)
})

test.each(paths)('`require` finds %s in the same file as `import` does', (path, file) => {
  expect(createRequire(import.meta.url).resolve(`ringsum${path.slice(1)}`)).toBe(join(repository, file))
})
