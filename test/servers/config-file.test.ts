import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import * as z from 'zod'
import { flag, wholeNumber } from '../../src/internal/node/host/config-fields.js'
import { loadToml, loadYaml, outlineOf } from '../../src/internal/node/host/config-file.js'
import { coded } from '../support/errors.js'
import { scratchFolder } from '../support/processes.js'

const folder = scratchFolder()
afterAll(folder[Symbol.dispose])

function fileWith(name, text) {
  writeFileSync(join(folder.path, name), text)
  return join(folder.path, name)
}

const schema = z.strictObject({
  on: flag,
  big: z.string(),
  chain: z.array(z.strictObject({ port: wholeNumber })).default([]),
})

test('TOML and JSON keep long numbers exact', async () => {
  const config = { on: true, big: '340282366920938463463374607431768211455', chain: [] }
  expect((await loadToml(fileWith('a.toml', `on = true\nbig = ${config.big}`), schema)).config).toEqual(config)
  expect((await loadYaml(fileWith('a.json', `{\n\t"on":true,"big":${config.big}}`), schema)).config).toEqual(config)
})

test('a TOML mistake is given with its line, and without its value', async () => {
  const file = fileWith('b.toml', 'on = true\nbig = 1\n[[chain]]\nport = 1\n[[chain]]\nport = "secret"\nextra = 1')
  await expect(loadToml(file, schema)).rejects.toThrow(
    coded('config/invalid', /b.toml:6: chain\[1\].port must be a whole.*\n.*b.toml:7: chain\[1\].extra is not a known/),
  )
  const error = await loadToml(fileWith('c.toml', 'on = true\nbig = secret'), schema).catch((error) => error)
  expect(error.message).toMatch(/c.toml:2: this is not valid TOML/)
  expect(error.message).not.toContain('secret')
})

test('strict reading refuses an unknown key, and JSON a repeated one', async () => {
  const file = fileWith('d.json', '{"on": true, "big": 1,\n"extra": 1}')
  expect((await loadYaml(file, schema)).warnings).toHaveLength(1)
  await expect(loadYaml(file, schema, { strict: true })).rejects.toThrow(/d.json:2: extra is not a known key$/)
  await expect(loadYaml(fileWith('e.json', '{"on": true, "on": false}'), schema)).rejects.toThrow(/duplicate key/)
})

test('the syntax of a file with no extension is told from its text', async () => {
  expect(await outlineOf(fileWith('g', '[server]\nport = 1'))).toEqual({
    syntax: 'toml',
    top: { server: { port: '1' } },
  })
  expect(await outlineOf(fileWith('h', 'port: 1'))).toEqual({ syntax: 'yaml', top: { port: '1' } })
})
