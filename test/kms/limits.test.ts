import { expect, test } from 'vitest'
import { startKms } from '../support/kms.js'

test('a request may have 2 MiB, with 16 KiB of headers and no compression', async () => {
  await using signer = await startKms()
  const ask = (spaces, more = {}) =>
    fetch(`${signer.url}/ringsum.signer.v1.SignerService/GetStatus`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...more },
      body: `{${' '.repeat(spaces)}}`,
    })
  expect((await ask(2 ** 21 - 2)).status).toBe(200)
  expect(await (await ask(2 ** 21)).json()).toMatchObject({ code: 'resource_exhausted' })
  expect((await ask(0, { 'content-encoding': 'gzip' })).status).toBe(501)
  expect((await ask(0, { long: 'x'.repeat(2 ** 14) })).status).toBe(431)
})
