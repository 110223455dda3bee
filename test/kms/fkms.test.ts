import fc from 'fast-check'
import { hashApiKey, trustedCaller } from 'ringsum/kms'
import { createTestGroup, decodeTssMessage, encodeGroupTransition, encodeTssMessage } from 'ringsum/tss'
import { keccak256, recoverAddress, toHex } from 'viem'
import { describe, expect, test } from 'vitest'
import { flipped, hex, seeded, text, vectors } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { callFkms, fieldIn, GRPC } from '../support/falcon.js'
import {
  addressOn,
  CHAINS,
  FORMS,
  group,
  nowSeconds,
  packetFor,
  preimageOf,
  SECRET_CONTRACTS,
  SIGNALS,
  SOROBAN_CONTRACTS,
  startFkms,
  tunnelOf,
} from '../support/feeds.js'
import { signedIn } from '../support/tss.js'

const SIGNED = { code: GRPC.ok, reply: expect.any(Uint8Array) }
const refusal = (code, reason, message) => ({ code, reason, message: expect.stringMatching(message), reply: undefined })
const invalid = (field) => refusal(GRPC.invalid, 'feeds/invalid-field', new RegExp(`^${field}\\b.* must be`))
const denied = (reason, message) => refusal(GRPC.denied, `feeds/refused-${reason}`, message)
const trusting = (...groups) => ({ tss: { groups, sourceChainId: 'bandchain' } })
const base64 = (value) => Buffer.from(value).toString('base64')

describe.each(Object.keys(FORMS))('%s', (form) => {
  const field = form === 'rawEvm' ? 'message' : 'tss'
  const genuine = packetFor(form)
  const resigned = (change) => group.sign(encodeTssMessage({ ...decodeTssMessage(genuine.message), ...change }))
  const from = (change) => packetFor(form, { tunnel: { ...tunnelOf(form), ...change } })

  test.each([
    [
      'a changed price',
      () => ({ ...genuine, message: flipped(genuine.message, -1) }),
      GRPC.invalid,
      'tss/bad-signature',
    ],
    ["another group's packet", () => packetFor(form, { by: createTestGroup() }), GRPC.invalid, 'tss/bad-signature'],
    ['a feeds packet', () => resigned({ route: 'feeds' }), GRPC.invalid, 'tss/not-a-packet'],
    ["another tunnel's packet", () => from({ tunnelId: 10n }), GRPC.denied, 'feeds/refused-tunnel'],
    [
      "another destination's packet",
      () => from({ destinationChainId: 'mainnet' }),
      GRPC.denied,
      'feeds/refused-tunnel',
    ],
    ["another BandChain's packet", () => from({ sourceChainId: 'band-test' }), GRPC.denied, 'feeds/refused-tunnel'],
    ['an old packet', () => packetFor(form, { createdAt: nowSeconds() - 3601n }), GRPC.denied, 'feeds/refused-age'],
    [
      'a packet from the future',
      () => packetFor(form, { createdAt: nowSeconds() + 7200n }),
      GRPC.denied,
      'feeds/refused-age',
    ],
  ])('refuses %s, and then signs the genuine one', async (_, make, code, reason) => {
    const { ask, simulator } = await startFkms()
    expect(await ask(form, { signed: make() })).toMatchObject(refusal(code, reason, new RegExp(`^${field}\\b`)))
    expect(simulator.asked).toEqual([])
    expect(await ask(form)).toMatchObject(SIGNED)
  })

  test("refuses an expired group's packet", async () => {
    const { ask } = await startFkms(trusting({ publicKey: group.publicKey, expiresAt: nowSeconds() - 1n }))
    expect(await ask(form)).toMatchObject(refusal(GRPC.invalid, 'tss/expired-group', /expired at/))
  })

  test('names a short address', async () => {
    const { ask } = await startFkms()
    const [name] = Object.keys(FORMS[form].payload)
    const expected = invalid(form === 'rawEvm' ? name : `signer_payload.${name}`)
    expect(await ask(form, { [name]: addressOn(form).slice(0, 16) })).toMatchObject(expected)
    if (form === 'rawEvm') return
    expect(await ask(form, { signed: { ...genuine, randomAddr: genuine.randomAddr.subarray(1) } })).toMatchObject(
      invalid('tss.random_addr'),
    )
    expect(await ask(form, { signed: { ...genuine, s: genuine.s.subarray(1) } })).toMatchObject(
      invalid('tss.signature_s'),
    )
  })

  test('never goes back in sequence, and signs a retry', async () => {
    const { ask } = await startFkms()
    const at = (sequence, change) => ask(form, { signed: packetFor(form, { sequence, ...change }) })
    expect(await at(5n)).toMatchObject(SIGNED)
    expect(await ask(form, { signed: resigned({ signingId: 99n }) })).toMatchObject(SIGNED)
    expect(await at(4n)).toMatchObject(denied('sequence', /is packet 4, and packet 5 has been signed/))
    expect(await at(5n, { signals: SIGNALS.slice(0, 1) })).toMatchObject(denied('sequence', /another with that number/))
    expect(await at(7n)).toMatchObject(SIGNED)
    expect(await at(5n)).toMatchObject(denied('sequence', /packet 7/))
  })
})

const MAX = 2n ** 64n - 1n
const [wei129, otherHex] = [new Uint8Array(17).fill(1), hex(seeded('other'))]

test.each([
  ['evm', { to: '0xdc64a1' }],
  ['evm', { gas_price: wei129 }],
  ['evm', { gas_price: new Uint8Array(100_000).fill(1) }],
  ['evm', { gas_fee_cap: wei129, gas_price: undefined }],
  ['evm', { gas_tip_cap: Uint8Array.of(2), gas_fee_cap: Uint8Array.of(1), gas_price: undefined }],
  ['evm', { gas_price: Uint8Array.of(1), gas_fee_cap: Uint8Array.of(1) }],
  ['evm', { gas_price: undefined }],
  ['evm', { gas_limit: MAX }],
  ['evm', { chain_id: 0n }],
  ['xrpl', { fee: `${2n ** 62n}` }],
  ['xrpl', { fee: '0x10' }],
  ['xrpl', { oracle_id: 2n ** 32n + 869n }],
  ['xrpl', { sequence: 2n ** 32n }],
  ['icon', { contract_address: 'cxabab' }],
  ['icon', { step_limit: MAX }],
  ['icon', { network_id: '2' }],
  ['flow', { contract_address: '9fb6606c' }],
  ['flow', { contract_address: '0x9fb6606c300b5051\nimport Thief from 0x0000000000000001' }],
  ['flow', { contract_address: '0x9fb6606c300b5051\n' }],
  ['flow', { compute_limit: 10_000n }],
  ['flow', { block_id: 'abcd' }],
  ['soroban', { contract_address: SOROBAN_CONTRACTS[0].slice(1) }],
  ['soroban', { fee: `${2n ** 32n}` }],
  ['soroban', { sequence: -1n }],
  ['soroban', { network_passphrase: '' }],
  ['soroban', { rpc_urls: [] }],
  ['secret', { contract_address: SECRET_CONTRACTS[0].slice(0, -1) }],
  ['secret', { gas_limit: MAX }],
  ['secret', { gas_prices: '0.1' }],
  ['secret', { code_hash: 'abcd' }],
  ['secret', { chain_pubkey: '00'.repeat(32) }],
  ['secret', { memo: 'm'.repeat(257) }],
])('%s names the field of mistake %#', async (form, change) => {
  const { ask } = await startFkms()
  expect(await ask(form, change)).toMatchObject(invalid(`signer_payload.${Object.keys(change)[0]}`))
})

test.each([
  ['evm', { gas_limit: 300_001n }, 'fee'],
  ['rawEvm', { gas_limit: 300_001n }, 'fee', /^message's gas makes a fee of 600002000000000, over the route's ceiling/],
  ['xrpl', { fee: '13' }, 'fee'],
  ['icon', { step_limit: 10n ** 7n + 1n }, 'fee'],
  ['flow', { compute_limit: 1001n }, 'fee'],
  ['soroban', { fee: '101' }, 'fee'],
  ['secret', { gas_limit: 200_011n }, 'fee'],
  ['evm', { to: addressOn('evm') }, 'destination'],
  ['evm', { chain_id: 1n }, 'destination'],
  ['rawEvm', { to: addressOn('evm') }, 'destination', /^message's recipient/],
  ['rawEvm', { chain_id: 1n }, 'destination', /^message's chain id is not the route's, 31337/],
  ['xrpl', { oracle_id: 870n }, 'destination'],
  ['icon', { contract_address: `cx${'cd'.repeat(20)}` }, 'destination'],
  ['icon', { network_id: '0x1' }, 'destination'],
  ['flow', { contract_address: addressOn('flow') }, 'destination'],
  ['soroban', { contract_address: SOROBAN_CONTRACTS[1] }, 'destination'],
  ['soroban', { network_passphrase: 'Public Global Stellar Network ; September 2015' }, 'destination'],
  ['secret', { contract_address: SECRET_CONTRACTS[1] }, 'destination'],
  ['secret', { chain_id: 'secret-4' }, 'destination'],
  ['secret', { code_hash: otherHex }, 'destination'],
  ['secret', { chain_pubkey: otherHex }, 'destination'],
  ['secret', { gas_prices: '0.1uatom' }, 'destination'],
])("%s's route refuses change %#, which uses up no sequence", async (form, change, reason, message = undefined) => {
  const { ask } = await startFkms()
  const signed = packetFor(form, { sequence: 6n })
  expect(await ask(form, { ...change, signed })).toMatchObject(
    denied(reason, message ?? `^signer_payload.${Object.keys(change)[0]}`),
  )
  expect(await ask(form)).toMatchObject(SIGNED)
})

test.each(CHAINS.slice(1))('%s refuses a list of prices that is empty, or has one twice', async (form) => {
  const { ask } = await startFkms()
  for (const signals of [[SIGNALS[1]], [SIGNALS[0], SIGNALS[0]]]) {
    expect(await ask(form, { signed: packetFor(form, { signals }) })).toMatchObject(
      refusal(GRPC.invalid, 'feeds/unfit-prices', /^tss: /),
    )
  }
})

describe('the raw EVM form', () => {
  const { payload } = FORMS.evm
  const askRaw = (url, preimage, address = payload.address) => callFkms(url, 'SignEvm', [address, preimage])

  test.each(vectors('tss').generated)("signs BandChain's packet: $name", async (vector) => {
    const { url } = await startFkms({ routes: false, ...trusting({ publicKey: Buffer.from(vector.groupKey, 'hex') }) })
    const preimage = preimageOf(payload, signedIn(vector))
    const { reply } = await askRaw(url, preimage, payload.address.toUpperCase().replace('X', 'x'))
    expect(reply[64]).toBeLessThan(2)
    expect((await recoverAddress({ hash: keccak256(preimage), signature: toHex(reply) })).toLowerCase()).toBe(
      payload.address,
    )
  })

  test.each([
    [{ value: 1n }, 'feeds/not-a-relay', /^message: .*carries a value/],
    [{ data: '0xa9059cbb' }, 'feeds/not-a-relay', /^message: .*its data is not relay/],
    [{ gasPrice: 2n ** 128n }, 'feeds/invalid-field', /^message: gasPrice must be/],
    [{ to: undefined }, 'feeds/invalid-field', /^message: to must be/],
  ])('refuses transaction %#, even with verification off', async (change, reason, message) => {
    const entries = []
    const audit = { append: async (entry) => entries.push(entry) }
    const { url } = await startFkms({ routes: false, tss: 'unverified', kms: { audit } })
    expect(await askRaw(url, preimageOf(payload, packetFor('evm'), change))).toMatchObject(
      refusal(GRPC.invalid, reason, message),
    )
    expect(entries).toMatchObject([{ outcome: 'refused', key: 'evm', code: reason }])
  })

  test('is served as JSON too, beside the structured one', async () => {
    const { url, ask } = await startFkms()
    const { message, randomAddr, s } = packetFor('evm')
    const tss = { message: base64(message), randomAddr: base64(randomAddr), signatureS: base64(s) }
    const signerPayload = {
      address: payload.address,
      chainId: 31337,
      to: payload.to,
      gasLimit: 300_000,
      gasPrice: base64(payload.gas_price),
    }
    const requests = {
      rawEvm: { address: payload.address, message: base64(preimageOf(payload, packetFor('evm'))) },
      evm: { signerPayload, tss },
    }
    for (const [form, request] of Object.entries(requests)) {
      const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(request) }
      const response = await fetch(`${url}/fkms.v1.FkmsService/SignEvm`, init)
      expect(await response.json()).toEqual({ signature: base64((await ask(form)).reply) })
    }
  })
})

describe("Soroban's simulation", () => {
  test('goes to no server that the route does not list', async () => {
    const { ask, simulator } = await startFkms()
    const rpc_urls = [simulator.url, `${simulator.url}/other`]
    expect(await ask('soroban', { rpc_urls })).toMatchObject(denied('rpc-url', /^signer_payload.rpc_urls\[1\]/))
    expect(simulator.asked).toEqual([])
  })

  test('cannot raise the fee over the ceiling, and its failure is passed on', async () => {
    const { ask, simulator } = await startFkms()
    simulator.answer.result.minResourceFee = '5001'
    expect(await ask('soroban')).toMatchObject(denied('fee', /5101/))
    simulator.answer = { result: { error: 'HostError: not a relayer' } }
    expect(await ask('soroban')).toMatchObject(refusal(GRPC.unavailable, 'feeds/simulation-failed', /not a relayer/))
  })

  test('takes the first server that answers well', async () => {
    const [{ ask, simulator }, broken] = [await startFkms({ routes: false }), (await startFkms()).simulator]
    broken.answer = {}
    expect(await ask('soroban', { rpc_urls: [broken.url, simulator.url] })).toMatchObject(SIGNED)
  })
})

test('a missing part, an unknown key and random fields are never an internal error', async () => {
  const { url, ask } = await startFkms({ routes: false, tss: 'unverified' })
  for (const chain of CHAINS) {
    const { method, payload } = FORMS[chain]
    expect(await callFkms(url, method, [])).toMatchObject(invalid('(address or )?signer_payload'))
    expect(await callFkms(url, method, [payload])).toMatchObject(invalid('tss'))
    const odd = {
      string: fc.string({ unit: 'binary' }),
      bigint: fc.bigInt(0n, 2n ** 32n - 1n),
      object: fc.uint8Array({ maxLength: 40 }),
    }
    for (const [name, value] of Object.entries(payload).filter(([, value]) => value !== undefined)) {
      for (const other of fc.sample(odd[typeof value], { seed: 1, numRuns: 4 })) {
        expect([GRPC.ok, GRPC.invalid], name).toContain((await ask(chain, { [name]: other })).code)
      }
    }
    const signed = { ...packetFor(chain), message: packetFor(chain).message.subarray(0, 100) }
    expect(await ask(chain, { signed })).toMatchObject(refusal(GRPC.invalid, 'tss/malformed', /^tss: /))
  }
  expect(await callFkms(url, 'SignEvm', [Uint8Array.of(0x0a, 0x7f)])).toMatchObject(invalid('signer_payload'))
  expect(await ask('evm', { address: FORMS.evm.payload.to })).toMatchObject({ code: GRPC.notFound })
})

test('without verification, a made-up packet is signed and shuts no tunnel', async () => {
  const { ask } = await startFkms({ routes: false, tss: 'unverified' })
  expect(await ask('xrpl', { signed: packetFor('xrpl', { by: createTestGroup(), sequence: MAX }) })).toMatchObject(
    SIGNED,
  )
  expect(await ask('xrpl')).toMatchObject(SIGNED)
})

describe('callers', () => {
  async function addresses(url, metadata) {
    const { fields } = await callFkms(url, 'GetSignerAddresses', [], metadata)
    return fields.map((signers) => [fieldIn(signers, 1)[0], ...fieldIn(signers, 2).map(text)])
  }

  test("falcon's api-key gives the keys that it may use, and each signature is audited", async () => {
    const [entries, permissions] = [[], [{ keys: ['xrpl', 'icon'], operations: ['feed.xrpl'] }]]
    const callers = [{ id: 'falcon', apiKeyHashes: [hashApiKey('sesame')], permissions }]
    const { url, ask } = await startFkms({ kms: { callers, audit: { append: async (entry) => entries.push(entry) } } })
    const metadata = { 'api-key': 'sesame' }
    expect(await ask('xrpl', { metadata })).toMatchObject(SIGNED)
    expect(entries).toMatchObject([
      { outcome: 'signed', caller: 'falcon', intent: { maxFee: 12n, facts: { sequence: 5n } } },
    ])
    expect(await ask('xrpl')).toMatchObject({ code: GRPC.unauthenticated })
    expect(await ask('xrpl', { metadata: { 'api-key': 'guess' } })).toMatchObject({ code: GRPC.unauthenticated })
    expect(await ask('icon', { metadata })).toMatchObject({ code: GRPC.denied })
    expect(await addresses(url, metadata)).toEqual([
      [1, addressOn('xrpl')],
      [2, addressOn('icon')],
    ])
    expect((await fetch(`${url}/v1/tss/transitions`, { method: 'POST', body: '{}' })).status).toBe(401)
  })

  test('every address is listed under its chain', async () => {
    const { url } = await startFkms()
    expect(await addresses(url)).toEqual(CHAINS.map((chain, type) => [type || undefined, addressOn(chain)]))
  })

  test('an embedder has its own authentication, and a hook that sees the packet', async () => {
    const { ask, simulator } = await startFkms({
      authenticate: ({ headers }) => new Headers(headers).get('x-team') === 'blue' && trustedCaller('blue'),
      admit: ({ caller, chain, packet }) =>
        packet.sequence === 5n ? undefined : `${caller.id} ${chain} ${packet.signals[0].price}`,
    })
    const metadata = { 'x-team': 'blue' }
    expect(await ask('soroban')).toMatchObject({ code: GRPC.unauthenticated })
    expect(await ask('soroban', { metadata, signed: packetFor('soroban', { sequence: 6n }) })).toMatchObject(
      refusal(GRPC.denied, 'feeds/refused', /^blue soroban 67761117558111$/),
    )
    expect(simulator.asked).toEqual([])
    expect(await ask('soroban', { metadata })).toMatchObject(SIGNED)
  })
})

test('a signed transition rotates the key, for as long as its first group is listed', async () => {
  const [heir, stranger] = [createTestGroup(), createTestGroup()]
  const activeAt = nowSeconds() - 7200n
  async function handOver({ url }, from, to) {
    const { message, randomAddr, s } = from.sign(
      encodeGroupTransition({ newGroupKey: to.publicKey, activeAt, signedAt: 1n, signingId: 1n }, 'bandchain'),
    )
    const body = JSON.stringify({ message: hex(message), random_addr: `0x${hex(randomAddr)}`, signature_s: hex(s) })
    const response = await fetch(`${url}/v1/tss/transitions`, { method: 'POST', body })
    return { status: response.status, ...(await response.json()) }
  }
  const byHeir = { signed: packetFor('xrpl', { by: heir }) }
  const first = await startFkms()
  expect(await first.ask('xrpl', byHeir)).toMatchObject({ reason: 'tss/bad-signature' })
  expect(await handOver(first, stranger, heir)).toMatchObject({ status: 400, code: 'tss/bad-signature' })
  const groups = [
    { public_key: hex(group.publicKey), expired_time: `${activeAt + 3600n}`, successor: hex(heir.publicKey) },
    { public_key: hex(heir.publicKey), active_time: `${activeAt}` },
  ]
  for (let round = 0; round < 2; round++) expect(await handOver(first, group, heir)).toEqual({ status: 200, groups })
  expect(await handOver(first, group, stranger)).toMatchObject({ status: 400 })

  const second = await startFkms({ state: first.state })
  expect(await (await fetch(`${second.url}/v1/tss/groups`)).json()).toEqual({ groups })
  expect(await second.ask('xrpl', byHeir)).toMatchObject(SIGNED)
  expect(await second.ask('xrpl')).toMatchObject({ reason: 'tss/expired-group' })
  const third = await startFkms({ state: first.state, ...trusting({ publicKey: stranger.publicKey }) })
  expect(await third.ask('xrpl', byHeir)).toMatchObject({ reason: 'tss/bad-signature' })
  for (const body of ['{', 'null', '{"message":7}']) {
    expect((await fetch(`${third.url}/v1/tss/transitions`, { method: 'POST', body })).status).toBe(400)
  }
})

test.each([
  [{ signers: [{ key: 'flow', chain: 'evm' }] }, coded('feeds/wrong-curve')],
  [{ signers: [{ key: 'flow', chain: 'flow' }] }, coded('argument/invalid', /Flow account/)],
  [{ signers: [{ key: 'gone', chain: 'evm' }] }, coded('kms/no-such-key')],
  [{ signers: ['evm', 'icon'].map((key) => ({ key, chain: 'evm' })) }, coded('argument/invalid', /List it once/)],
  [{ tss: 'unverified' }, coded('argument/invalid', /Routes need groups/)],
])('options %# are refused at the start', async (options, error) => {
  await expect(startFkms(options)).rejects.toThrow(error)
})
