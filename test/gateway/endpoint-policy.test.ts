import { expect, test } from 'vitest'
import { answering, openFakeSuppliers, rpc } from '../support/fake-suppliers.js'

const SUPPLIERS = {
  plain: 'http://rpc.a.test',
  secure: 'https://rpc.b.test',
  four: 'https://192.0.2.1',
  six: 'https://[2001:db8::1]',
}

test.each([
  [{}, ['plain', 'secure', 'four', 'six']],
  [{ requireHttps: true }, ['secure', 'four', 'six']],
  [{ requireDomain: true }, ['plain', 'secure']],
  [{ blockedSuppliers: ['secure', 'six'] }, ['plain', 'four']],
])('with %j only some suppliers get requests, even if a caller names another', async (service, allowed) => {
  const suppliers = Object.entries(SUPPLIERS).map(([name, url]) => [name, { url, send: answering(name) }])
  const { send, seen } = openFakeSuppliers(Object.fromEntries(suppliers), { service })
  for (const name of Object.keys(SUPPLIERS)) await send(rpc('eth_gasPrice'), { headers: { 'target-suppliers': name } })
  expect(seen.map(({ supplier }) => supplier)).toEqual(allowed)
  for (let i = 0; i < 40; i++) expect(allowed).toContain((await send(rpc('eth_gasPrice'))).json.result)
})
