import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { MemoryLevel } from 'memory-level'
import * as sdk from 'ringsum'
import { startTestNetwork } from 'ringsum/devnet/node'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import { hex } from '../support/bytes.js'
import { repository, runProcess } from '../support/processes.js'
import { STAGES } from './stages.js'

const pages = [
  ...['README.md', 'CONTRIBUTING.md', 'examples/README.md'],
  ...readdirSync(join(repository, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
].map((page) => ({ page, text: readFileSync(join(repository, page), 'utf8') }))

const blocks = pages.flatMap(({ page, text }) =>
  [...text.matchAll(/^```ts\n(.*?)^```$/gms)].map(([, code], i) => ({
    name: `${page.replace(/^docs\/|\.md$/g, '')}-${i + 1}`,
    code,
  })),
)

/** The names that a block may use without making them, with their types; and those that differ in one block. */
const GIVENS = {
  ...{ rpcUrl: 'string', applicationAddress: 'string', toAddress: 'string', apiKey: 'string', members: 'string[]' },
  ...{
    secretKey: 'Uint8Array',
    delegatedKey: 'Uint8Array',
    key: 'Uint8Array',
    value: 'Uint8Array',
    path: 'Uint8Array',
  },
  ...{ chain: 'sdk.Chain', client: 'sdk.RelayClient', signer: "sdk.Signer<'secp256k1'>", store: 'sdk.Database' },
  ...{ logger: 'sdk.Logger', rowsOf: '(sender: string) => object[]', balanceOf: '(sender: string) => Promise<bigint>' },
}
const GIVENS_OF = {
  'wallet-1': { funder: "sdk.Signer<'secp256k1'>" },
  'keys-and-money-1': { keyring: "import('ringsum/keys/node').Keyring" },
  'gateway-1': { signer: 'sdk.RingSigner' },
  'signer-1': { chain: "import('viem').Chain", to: "import('viem').Address", value: 'bigint' },
  'feeds-2': {
    ...{ kms: 'sdk.Kms', state: 'sdk.SignerState' },
    groups: "Extract<sdk.FkmsOptions['tss'], object>['groups']",
    routes: "NonNullable<sdk.FkmsOptions['signers']>[0]['routes']",
    ...{ isOurs: '(headers: unknown) => boolean', hasJumped: '(signal: object) => boolean' },
  },
}

const folder = join(repository, 'test/docs/.blocks')
mkdirSync(folder, { recursive: true })
afterAll(() => rmSync(folder, { recursive: true }))

test('every block compiles against the built package', async () => {
  for (const { name, code } of blocks) {
    const givens = Object.entries({ ...GIVENS, ...GIVENS_OF[name] })
      .filter(([given]) => !new RegExp(`^const ${given} =`, 'm').test(code))
      .map(([given, type]) => `declare const ${given}: ${type}\n`)
    writeFileSync(join(folder, `${name}.ts`), `${code}import type * as sdk from 'ringsum'\n${givens.join('')}`)
  }
  const compilerOptions = {
    module: 'NodeNext',
    target: 'ES2023',
    strict: true,
    skipLibCheck: true,
    noEmit: true,
    types: ['node'],
  }
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, include: ['*.ts'] }))
  expect(await runProcess(join(repository, 'node_modules/.bin/tsc'), ['-p', folder])).toMatchObject({
    code: 0,
    stdout: '',
  })
})

async function node(request) {
  const { id = 0, method } = request.body ? await request.json() : {}
  return Response.json({ jsonrpc: '2.0', id, result: { eth_chainId: '0x1', eth_blockNumber: '0x2a' }[method] ?? null })
}

test.each(blocks)('$name runs on a devnet', async ({ name, code }) => {
  const network = await startTestNetwork({ services: { echo: node } })
  const { devnet } = network
  const [app, chain] = [devnet.account('app'), devnet.connect()]
  const timer = setInterval(devnet.produceBlocks, 500)
  onTestFinished(async () => {
    clearInterval(timer)
    vi.unstubAllGlobals().unstubAllEnvs().restoreAllMocks()
    await Promise.all([chain.close(), network.close()])
  })
  const givens = {
    ...{ rpcUrl: devnet.url, applicationAddress: app.address, toAddress: devnet.account('spare').address, chain },
    ...{ secretKey: app.secretKey, delegatedKey: devnet.account('gateway').secretKey, store: new MemoryLevel() },
    ...{ key: Uint8Array.of(1), value: Uint8Array.of(2), path: new Uint8Array(32) },
    client: sdk.createRelayClient({ chain, signer: sdk.createRingSigner(app) }),
    signer: sdk.createSecp256k1Signer(devnet.account('spare')),
    funder: sdk.createSecp256k1Signer(devnet.account('treasury')),
  }
  const stage = await STAGES[name]?.({ app, signer: givens.signer, folder })
  for (const [given, value] of Object.entries({ ...givens, ...stage?.givens })) vi.stubGlobal(given, value)
  vi.stubEnv('APP_KEY', hex(app.secretKey))
  vi.spyOn(console, 'log').mockReturnValue()
  const file = join(folder, `${name}.run.mts`)
  const swapped = Object.entries(stage?.swaps ?? {}).reduce(
    (text, [written, used]) => {
      expect(text).toContain(written)
      return text.replace(written, used)
    },
    code.replace('http://127.0.0.1:26657', devnet.url),
  )
  const constants = [...code.matchAll(/^const (?:\{ (.*?) \}|(\w+)) =/gm)].map(([, some, one]) => some ?? one)
  writeFileSync(file, `${swapped}export { ${constants} }`)
  const made = import(file)
  await expect(made).resolves.toBeDefined()
  await stage?.check(await made)
})

test('every stage is of a block', () => {
  expect(blocks.map(({ name }) => name)).toEqual(expect.arrayContaining(Object.keys(STAGES)))
})

test.each(pages)('the links of $page lead somewhere', ({ page, text }) => {
  const anchorsOf = (file) =>
    [...readFileSync(file, 'utf8').matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
  const broken = [...text.matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].filter(([, path, anchor]) => {
    const file = join(repository, path ? join(dirname(page), path) : page)
    return !existsSync(file) || (anchor && !anchorsOf(file).includes(anchor))
  })
  expect(broken.map(([link]) => link)).toEqual([])
})
