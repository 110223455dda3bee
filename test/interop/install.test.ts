import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import manifest from '../../package.json' with { type: 'json' }
import { hex } from '../support/bytes.js'
import { startRelayMiner } from '../support/network.js'
import { repository, runProcess, scratchFolder } from '../support/processes.js'
import { startRealNetwork } from './real-network.js'

/** Whatever tried to compile would fail. */
const env = { CC: 'false', CXX: 'false', MAKE: 'false' }
const QUIETLY = ['--no-audit', '--no-fund', '--prefer-offline']

const REQUIRES = `import { createRelayClient } from 'ringsum/client'
// @ts-expect-error The types are real, and not any.
const wrong: string = createRelayClient
console.log(typeof wrong)
`
const IMPORTS_EVERY_PATH = Object.keys(manifest.exports)
  .filter((path) => !path.endsWith('.json'))
  .map((path, i) => `export * as path${i} from 'ringsum${path.slice(1)}'\n`)
  .join('')

async function run(cwd, file, ...args) {
  const { code, stdout, stderr } = await runProcess(file, args, { cwd, env })
  expect(code, `${file} ${args.join(' ')}\n${stdout}${stderr}`).toBe(0)
  return stdout
}

/** Of dist/ as it is. `npm pack` in the checkout would build it again, under the other tests. */
async function tarball(folder) {
  const copy = join(folder, 'package')
  for (const name of [...manifest.files, 'README.md', 'LICENSE'])
    cpSync(join(repository, name), join(copy, name), { recursive: true })
  writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }))
  return join(copy, (await run(copy, 'npm', 'pack', '--silent')).trim())
}

// From git, npm installs the dev dependencies and builds, which takes minutes. That is for before a release.
const source = process.env.INSTALL_FROM

test(`installed from ${source ?? 'a tarball'}, it has types and four commands, gets a relay paid, and is all that an application needs`, async () => {
  using folder = scratchFolder()
  const project = join(folder.path, 'project')
  mkdirSync(join(project, 'src'), { recursive: true })
  writeFileSync(join(project, 'package.json'), '{"type":"module"}')
  await run(project, 'npm', 'install', ...QUIETLY, source ?? (await tarball(folder.path)))

  const installed = join(project, 'node_modules/ringsum')
  const links = [...readFileSync(join(installed, 'README.md'), 'utf8').matchAll(/\]\(([^)#]+)/g)].map(
    ([, path]) => path,
  )
  expect([links.length > 20, links.filter((path) => !existsSync(join(installed, path)))]).toEqual([true, []])

  for (const command of Object.keys(manifest.bin))
    expect(await run(project, join(project, 'node_modules/.bin', command), '--help')).toMatch(`Usage: ${command}`)

  cpSync(join(repository, 'examples/in-process.ts'), join(project, 'src/main.ts'))
  writeFileSync(
    join(project, 'src/types.ts'),
    "import { verifyRing } from 'ringsum'\n// @ts-expect-error The types are real, and not any.\nverifyRing('text')\n",
  )
  const compilerOptions = {
    ...{ module: 'NodeNext', target: 'ES2023', strict: true, skipLibCheck: true },
    ...{ types: ['node'], typeRoots: [join(repository, 'node_modules/@types')] },
  }
  writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions }))
  await run(project, join(repository, 'node_modules/.bin/tsc'))
  expect(await run(project, process.execPath, 'src/main.js')).toMatch(/settled: 4200 upokt\n$/)

  const network = await startRealNetwork({ sessionBlocks: 24n, graceBlocks: 4n, windowBlocks: 16n })
  onTestFinished(network.close)
  await using _ = await startRelayMiner(network, '--workers', '1')
  cpSync(join(repository, 'test/interop/new-project.mjs'), join(project, 'app.mjs'))
  const lifeOfAnApp = runProcess(process.execPath, ['app.mjs'], {
    cwd: project,
    env: { RPC_URL: network.rpcUrl, FUNDER_KEY: hex(network.keys.spare.secretKey) },
  })

  const commonjs = join(project, 'commonjs')
  mkdirSync(commonjs)
  writeFileSync(join(commonjs, 'package.json'), '{"type":"commonjs"}')
  writeFileSync(join(commonjs, 'main.ts'), REQUIRES)
  writeFileSync(join(commonjs, 'paths.ts'), IMPORTS_EVERY_PATH)
  for (const modules of [
    { module: 'commonjs', moduleResolution: 'node10', ignoreDeprecations: '6.0' },
    { module: 'node16' },
  ]) {
    writeFileSync(
      join(commonjs, 'tsconfig.json'),
      JSON.stringify({ compilerOptions: { ...compilerOptions, ...modules } }),
    )
    await run(commonjs, join(repository, 'node_modules/.bin/tsc'))
    expect(await run(commonjs, process.execPath, 'main.js')).toBe('function\n')
  }

  // One relay cost 4,200 upokt and a tenth more for inflation, and each of two transactions 1 upokt.
  expect(await lifeOfAnApp).toEqual({
    code: 0,
    stdout: 'funded 1100\nrelayed 200\nstaked 999.99538\nleft 1099.995378\n',
    stderr: '',
  })
})
