import { expect, test } from 'vitest'
import { repository, runProcess, startProcess } from '../support/processes.js'
import { reportAt } from '../support/status-page.js'

const example = (name, ...args) => [
  process.execPath,
  ['--import', 'tsx', `examples/${name}.ts`, ...args],
  { cwd: repository },
]

test('npm start shows each step, and exits 0', async () => {
  const { code, stdout } = await runProcess(...example('paid-relay'))
  expect(stdout).toMatch(/(served .*\n){5}claimed [\s\S]*proved [\s\S]*settled .*\nearned +1[56]\d{3} upokt/)
  expect(code).toBe(0)
})

test('npm start -- --serve prints a curl line that works and three busy status pages, and stops on Ctrl-C', async () => {
  await using demo = startProcess(...example('paid-relay', '--serve'))
  const [, url, body] = await demo.printed(/curl (\S+) .* -d '(.*)'/)
  expect(await (await fetch(url, { method: 'POST', body })).json()).toMatchObject({ result: { method: 'hello' } })
  const pages = [...demo.output().matchAll(/http:\/\/admin:(\w+)@(\S+)/g)]
  expect(pages).toHaveLength(3)
  for (const [, token, address] of pages) {
    const traffic = async () => (await reportAt(`http://${address}`, token)).charts[0].total ?? 0
    await expect.poll(traffic).toBeGreaterThan(await traffic())
  }
  expect(await demo.stop('SIGINT')).toBe(0)
  await expect(fetch(url)).rejects.toThrow()
})

test('the SDK alone serves a relay and gets it paid', async () => {
  expect(await runProcess(...example('in-process'))).toMatchObject({
    code: 0,
    stdout: '{"answer":42}\nsealed\nclaimed\nproved\nsettled: 4200 upokt\n',
  })
})

test('a DON of four outvotes its faulty node', async () => {
  const { code, stdout } = await runProcess(...example('don'))
  expect(stdout).toMatch(
    /secrets_set: succeeded\n.*\n.*\nsecrets_list: succeeded\n(.*"slot_id":7.*\n){2}.*not allowlisted\n$/,
  )
  expect(code).toBe(0)
})

test.concurrent.for([
  ['relay', /^{"jsonrpc":"2.0","id":1,"result":"world"} from pokt1\w+\n$/],
  ['hono', /^{"jsonrpc":"2.0","id":1,"result":"world"}\n$/],
  ['viem', /^viem 42n\nethers 42\n$/],
  ['custom-relayminer', /^HELLO\nsealed\nclaimed\n$/],
  ['service-type', /^status 200; a supplier of type search is at 7\n$/],
  ['trie', /^for its path: true\nfor another: false\n$/],
  ['observables', /^square 1\nsquare 4\nsquare 9\nodd 1\nodd 3\n$/],
  ['tss', /^CS:BTC-USD 67000n\nanother group's: false\n$/],
  ['remote-signing', /^verifies: true\npolicy\/refused\n$/],
])('%s.ts', async ([name, printed], { expect }) => {
  expect(await runProcess(...example(name))).toEqual({ code: 0, stdout: expect.stringMatching(printed), stderr: '' })
})
