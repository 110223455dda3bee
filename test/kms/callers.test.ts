import { generateKeyPairSync } from 'node:crypto'
import { request } from 'node:http'
import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import { createSignerClient } from 'ringsum/keys'
import { hashApiKey } from 'ringsum/kms'
import { jsonResponse, textResponse } from 'ringsum/net'
import { listen, toNodeHandler } from 'ringsum/net/node'
import { recoverAddress } from 'viem'
import { expect, test } from 'vitest'
import { coded } from '../support/errors.js'
import { hot, signedHeaders, startKms, walletOf } from '../support/kms.js'

const everything = [{ keys: ['*'], operations: ['*'] }]
const client = walletOf(9)

test('an API key is taken in each usual header, and has only its own keys and operations', async () => {
  const permissions = [{ keys: ['hot'], operations: ['evm.transaction'] }]
  await using signer = await startKms({ callers: [{ id: 'app', apiKeyHashes: [hashApiKey('s3cret')], permissions }] })
  for (const authorization of ['Bearer s3cret', 'ApiKey s3cret', 's3cret'])
    expect(await signer.verdict({}, { authorization, 'x-request-id': 'r1' })).toBe('signed')
  expect(signer.audited[0]).toMatchObject({ caller: 'app', request_id: 'r1', key: 'hot', outcome: 'signed' })
  for (const headers of [{}, { authorization: 'Bearer wrong' }, { authorization: hashApiKey('s3cret') }])
    expect(await signer.rpc('eth_accounts', [], headers)).toMatchObject({ status: 401, code: 'kms/unauthenticated' })

  const denied = await signer.rpc('eth_sign', [hot.address, '0x01'], { 'api-key': 's3cret' })
  expect(denied.error).toMatchObject({ code: -32003, data: { code: 'kms/forbidden' } })
  const app = createSignerClient({ url: signer.url, apiKey: 's3cret' })
  expect((await app.keys()).map(({ id }) => id)).toEqual(['hot'])
  for (const id of ['sol', 'absent']) await expect(app.key(id)).rejects.toThrow(coded('kms/forbidden'))
  expect(JSON.stringify(signer.audited, (_, value) => (typeof value === 'bigint' ? '' : value))).not.toMatch(
    /s3cret|wrong/,
  )
})

test('a JWT needs our issuer, audience and key, a listed subject, and time left', async () => {
  const [ours, other] = [1, 2].map(() => generateKeyPairSync('ec', { namedCurve: 'P-256' }))
  const key = ours.publicKey.export({ type: 'spki', format: 'pem' })
  const callers = [{ id: 'app', jwtSubject: 'svc', permissions: everything }]
  await using signer = await startKms({ callers, jwt: { issuer: 'us', audience: 'signer', key } })
  const claims = { iss: 'us', aud: 'signer', sub: 'svc', exp: signer.clock.now() / 1000 + 60 }
  async function statusWith(change, signingKey = ours.privateKey, alg = 'ES256') {
    const token = await new SignJWT({ ...claims, ...change }).setProtectedHeader({ alg }).sign(signingKey)
    return (await signer.rpc('eth_accounts', [], { authorization: `Bearer ${token}` })).status
  }
  expect(await statusWith({})).toBe(200)
  for (const change of [{ iss: 'them' }, { aud: 'web' }, { exp: claims.exp - 120 }, { exp: undefined }])
    expect(await statusWith(change)).toBe(401)
  expect(await statusWith({}, other.privateKey)).toBe(401)
  expect(await statusWith({}, Buffer.from(key), 'HS256')).toBe(401)
  expect(await statusWith({ sub: 'else' })).toBe(403)

  const secret = Buffer.alloc(32, 5)
  signer.kms.update({ callers, jwt: { issuer: 'us', audience: 'signer', key: secret } })
  expect(await statusWith({}, secret, 'HS256')).toBe(200)
})

test('the hash signer answers with its status codes', async () => {
  await using signer = await startKms({ callers: [{ id: 'tee', address: client.address, permissions: everything }] })
  const hash = `0x${'ab'.repeat(32)}` as const
  const body = JSON.stringify({ hash })
  const timestamp = signer.clock.now() / 1000
  const post = (headers, sent = body) => fetch(`${signer.url}/sign`, { method: 'POST', headers, body: sent })
  const fresh = (options = {}, account = client) => signedHeaders(account, body, { timestamp, ...options })

  const { address } = await (await fetch(`${signer.url}/public-key`)).json()
  const headers = await fresh()
  const replies = await Promise.all([post(headers), post(headers), post(headers)])
  expect(replies.map(({ status }) => status).sort()).toEqual([200, 401, 401])
  const { signature } = await replies.find(({ ok }) => ok).json()
  expect([address, signature]).toEqual([walletOf(3).address, await walletOf(3).sign({ hash })])
  expect(await recoverAddress({ hash, signature })).toBe(address)

  const { 'X-Nonce': _, ...withoutNonce } = await fresh()
  for (const [status, reply] of [
    [200, post(await fresh(), JSON.stringify({ hash }, null, 2))],
    [400, post({})],
    [400, post(withoutNonce)],
    [400, post(await fresh(), '{"hash":"0x12"}')],
    [400, post(await fresh(), 'not json')],
    [401, post(await fresh(), body.replace('abab', 'cdcd'))],
    [401, post(await fresh({ timestamp: timestamp - 301 }))],
    [401, post(await fresh({ timestamp: timestamp + 301 }))],
    [403, post(await fresh({}, walletOf(8)))],
  ])
    expect((await reply).status).toBe(status)

  const early = await fresh({ timestamp: timestamp + 300 })
  expect((await post(early)).status).toBe(200)
  await signer.clock.advance(600_000)
  expect(await (await post(early)).json()).toMatchObject({ error: 'X-Nonce has been used.' })
})

test('a signed request works on a Connect method too', async () => {
  await using signer = await startKms({ callers: [{ id: 'tee', address: client.address, permissions: everything }] })
  const headers = await signedHeaders(client, '{}', { timestamp: signer.clock.now() / 1000 })
  const status = () => signer.call('ringsum.signer.v1.SignerService/GetStatus', {}, headers)
  expect(await status()).toMatchObject({ healthy: true, caller: 'tee' })
  expect(await status()).toMatchObject({ code: 'unauthenticated' })
})

test('with no callers, a foreign Origin or Host is refused unless it is listed', async () => {
  await using signer = await startKms({
    browsers: { allowedOrigins: ['https://app.test'], allowedHosts: ['signer.test'] },
  })
  const statusWith = (headers) =>
    new Promise((resolve) =>
      request(`${signer.url}/health`, { headers }, (reply) => resolve(reply.resume().statusCode)).end(),
    )
  const cases = [
    {},
    { origin: 'https://app.test' },
    { host: 'signer.test:1' },
    { origin: 'https://web.test' },
    { origin: 'null' },
  ]
  expect(await Promise.all([...cases, { host: 'web.test' }].map(statusWith))).toEqual([200, 200, 200, 403, 403, 403])
})

test("an outage of the issuer's key set is the signer's trouble, and a token that fits no key is the caller's", async () => {
  const [ours, theirs] = [await generateKeyPair('ES256'), await generateKeyPair('ES256')]
  const replies = [textResponse(502, 'down'), textResponse(200, '<html>'), jsonResponse(200, { keys: 1 })]
  const keySet = jsonResponse(200, { keys: [{ ...(await exportJWK(ours.publicKey)), kid: 'ours' }] })
  const issuer = await listen({ handler: toNodeHandler(async () => replies.shift() ?? keySet, { maxBodyBytes: 0 }) })
  await using _ = { [Symbol.asyncDispose]: () => issuer.close() }
  await using signer = await startKms({
    jwt: { issuer: 'us', audience: 'signer', key: new URL(issuer.url) },
    callers: [{ id: 'job', jwtSubject: 'job', permissions: everything }],
  })
  const statuses = []
  for (const [{ privateKey }, kid] of [...Array(4).fill([ours, 'ours']), [theirs, 'ours'], [theirs, 'theirs']]) {
    const claims = new SignJWT({ iss: 'us', aud: 'signer', sub: 'job' }).setExpirationTime('1h')
    const token = await claims.setProtectedHeader({ alg: 'ES256', kid }).sign(privateKey)
    statuses.push((await signer.rpc('eth_accounts', [], { authorization: `Bearer ${token}` })).status)
  }
  expect(statuses).toEqual([503, 503, 503, 200, 401, 401])
})
