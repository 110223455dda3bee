import { gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { startKms } from '../support/kms.js'

test('a request is bounded by its size once decompressed, and so are its headers', async () => {
  await using signer = await startKms()
  const ask = (spaces, more = {}) =>
    fetch(`${signer.url}/ringsum.signer.v1.SignerService/GetStatus`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', 'content-encoding': 'gzip', ...more },
      body: gzipSync(`{${' '.repeat(spaces)}}`),
    })
  expect((await ask(2 ** 21 - 2)).status).toBe(200)
  expect(await (await ask(2 ** 21)).json()).toMatchObject({ code: 'resource_exhausted' })
  expect((await ask(0, { long: 'x'.repeat(2 ** 14) })).status).toBe(431)
})
