// The examples in doc comments, which the reference and editors show.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { expect, test } from 'vitest'
import { freePorts, repository, runProcess, startCommand } from '../support/processes.js'
import { newProject } from './project.js'

const examples = readdirSync(join(repository, 'src'), { recursive: true })
  .filter((file) => file.endsWith('.ts'))
  .flatMap((file) =>
    [...readFileSync(join(repository, 'src', file), 'utf8').matchAll(/\* @example\n((?: +\*(?! @|\/).*\n)+)/g)].map(
      ([, lines], i) => [
        join(repository, 'test/docs', `${file.replaceAll('/', '.')}-${i + 1}.ts`),
        `${lines.replace(/^ +\* ?/gm, '')}export {}\n`,
      ],
    ),
  )

/** An example may use these without making them. Any other value that it takes as given has no type. */
const GIVENS = `
declare const chain: import('ringsum/chain').Chain
declare const client: import('ringsum/client').RelayClient
declare const miner: import('ringsum/miner').RelayMiner
declare const gateway: import('ringsum/gateway').Gateway
declare const kms: import('ringsum/kms').Kms
declare const validator: import('ringsum/privval').Validator
declare const logger: import('ringsum').Logger
`
const NOT_FOUND = [2304, 2552, 18004]
const exported = new Set(readFileSync(join(repository, 'test/package/exports.txt'), 'utf8').split(/\s/))

test('every example compiles against the built package, and imports what it uses', () => {
  const files = new Map([...examples, [join(repository, 'test/docs/givens.d.ts'), GIVENS]])
  const { options } = ts.convertCompilerOptionsFromJson(
    {
      module: 'NodeNext',
      target: 'ES2023',
      lib: ['ESNext'],
      types: ['node'],
      strictNullChecks: true,
      noImplicitAny: false,
    },
    repository,
  )
  const host = ts.createCompilerHost(options)
  const { readFile } = host
  host.readFile = (file) => files.get(file) ?? readFile(file)
  const program = ts.createProgram([...files.keys()], options, host)

  const problems = [...files.keys()].flatMap((name) => {
    const file = program.getSourceFile(name)
    const isGiven = ({ code, start, length }) => {
      const word = file.text.slice(start, start + length)
      return NOT_FOUND.includes(code) && /^[a-z]/.test(word) && !exported.has(word)
    }
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)]
      .filter((problem) => !isGiven(problem))
      .map(({ messageText }) => `${name.split('/').at(-1)}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`)
  })
  expect(problems).toEqual([])
  expect(examples.length).toBeGreaterThan(100)
})

test("the examples to which the site's front page leads run as they stand", async () => {
  const cwd = newProject()
  await using devnet = startCommand('devnet', ['--port', '0', '--relayminer-port', `${await freePorts()}`], { cwd })
  await devnet.printed(/curl/)
  for (const [source, printed] of [
    ['client.client.ts', /^hello\n$/],
    ['miner.server.start.ts', /^Serving as pokt1\w+\n$/],
    ['kms.kms.ts', /^Uint8Array\(65\)/],
  ]) {
    writeFileSync(join(cwd, 'example.mjs'), examples.find(([name]) => name.endsWith(`/${source}-1.ts`))[1])
    const outcome = await runProcess(process.execPath, ['example.mjs'], { cwd })
    expect(outcome, source).toEqual({ code: 0, stdout: expect.stringMatching(printed), stderr: '' })
  }
})
