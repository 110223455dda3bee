import { expect, test } from 'vitest'
import { repository, runProcess, startProcess } from '../support/processes.js'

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

test('npm start -- --serve prints a curl line that works, and stops on Ctrl-C', async () => {
  await using demo = startProcess(...example('paid-relay', '--serve'))
  const [, url, body] = await demo.printed(/curl (\S+) .* -d '(.*)'/)
  expect(await (await fetch(url, { method: 'POST', body })).json()).toMatchObject({ result: { method: 'hello' } })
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
