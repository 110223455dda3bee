// What users rely on. After a change that is meant, run `npm run snapshot`, and read the difference.
import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import ts from 'typescript'
import { expect, test } from 'vitest'
import manifest from '../../package.json' with { type: 'json' }
import { repository, runProcess } from '../support/processes.js'

const paths = Object.entries(manifest.exports).filter(([, file]) => file.endsWith('.js'))

const typesOf = (file) => join(repository, file.replace(/\.js$/, '.d.ts'))
const program = ts.createProgram(
  paths.map(([, file]) => typesOf(file)),
  { module: ts.ModuleKind.NodeNext, noLib: true, types: [] },
)
const checker = program.getTypeChecker()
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

test('every export has a comment', () => {
  const isBare = ({ symbol }) => {
    const own = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
    return (
      own.getDocumentationComment(checker).length === 0 &&
      own.getJsDocTags(checker).every(({ name }) => name === 'generated')
    )
  }
  expect(exported.filter(isBare).map(({ line }) => line)).toEqual([])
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
  await expect(lines.join('')).toMatchFileSnapshot('flags.txt')
})

test.each(paths)('%s has an example', (_, file) => {
  const folder = join(repository, dirname(file.replace('dist', 'src')))
  const sources = readdirSync(folder).filter((name) => name.endsWith('.ts'))
  expect(sources.some((name) => readFileSync(join(folder, name), 'utf8').includes('@example'))).toBe(true)
})
