import { trustedCaller } from 'ringsum/kms'
import { expect, test } from 'vitest'
import { coded } from '../support/errors.js'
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

test('2,048 requests may wait for a key; the next is refused at once, and other keys go on', async () => {
  await using signer = await startKms()
  const gate = {}
  const opened = new Promise((open) => Object.assign(gate, { open }))
  const request = { caller: trustedCaller('t'), purpose: 'wallet', operation: 'evm.message' }
  const sign = (key, until = undefined) =>
    signer.kms.sign({ ...request, key, decode: () => ({ intent: {}, sign: async () => until }) })
  const waiting = Array.from({ length: 2048 }, () => sign('hot', opened))
  await expect(sign('hot')).rejects.toThrow(coded('kms/busy'))
  await sign('sol')
  gate.open()
  await Promise.all(waiting)
  await sign('hot')
})
