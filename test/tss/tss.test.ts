import { createHash } from 'node:crypto'
import fc from 'fast-check'
import {
  applyGroupTransition,
  createTestGroup,
  decodeGroupTransition,
  decodeTssMessage,
  decodeTunnelPacket,
  encodeGroupTransition,
  encodeTssMessage,
  encodeTunnelPacket,
  hashOriginator,
  priceToTick,
  requireLiveGroup,
  tickToPrice,
  verifyTss,
} from 'ringsum/tss'
import { describe, expect, test } from 'vitest'
import { bytes, bytes32, hex, seeded, utf8, vectors } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { expectDecoded, expectGenuine, signedIn, tunnelIn } from '../support/tss.js'

const band = vectors('tss')
const ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n
const [sample] = band.generated

describe('what BandChain signed', () => {
  test.each(band.generated)('$name', (vector) => {
    expectGenuine(vector)
    expectDecoded(vector)
    expect(hex(hashOriginator(tunnelIn(vector.originator)))).toBe(vector.decoded.originatorHash)
    expect(hex(encodeTunnelPacket(decodeTunnelPacket(bytes(vector.message))))).toBe(vector.message)
  })

  test.each(band.notTunnelPackets)('is no packet when the $name', (vector) => {
    expectGenuine(vector)
    expect(() => decodeTunnelPacket(bytes(vector.message))).toThrow(coded('tss/not-a-packet'))
    expect(hex(encodeTssMessage(decodeTssMessage(bytes(vector.message))))).toBe(vector.message)
  })
})

describe('malformed bytes', () => {
  const good = { ...signedIn(sample), groupKey: bytes(sample.groupKey) }

  test.each([
    ['a short nonce address', { randomAddr: good.randomAddr.subarray(1) }],
    ['a long s', { s: Uint8Array.of(0, ...good.s) }],
    ['an s of zero', { s: bytes32(0n) }],
    ['an s at the order', { s: bytes32(ORDER) }],
    ['a key that is no point', { groupKey: Uint8Array.of(2, ...bytes32(5n)) }],
    ['no key', { groupKey: undefined }],
    ['text for a message', { message: sample.message }],
  ])('%s does not verify', (_, change) => {
    expect(verifyTss({ ...good, ...change })).toBe(false)
  })

  test('a packet that is cut, extended or changed is refused, or else encodes back to the same bytes', () => {
    const { message } = good
    for (let length = 0; length < message.length; length++) {
      expect(() => decodeTunnelPacket(message.subarray(0, length))).toThrow(coded('tss/malformed'))
    }
    expect(() => decodeTunnelPacket(Uint8Array.of(...message, ...bytes32(0n)))).toThrow(coded('tss/malformed'))
    for (let at = 0; at < message.length; at++) {
      const changed = message.with(at, message[at] ^ 1)
      let packet: unknown
      try {
        packet = decodeTunnelPacket(changed)
      } catch (error) {
        expect(error.code).toMatch(/^tss\//)
        continue
      }
      expect(encodeTunnelPacket(packet)).toEqual(changed)
    }
  })
})

describe('ticks', () => {
  test.each(band.tickToPrice)('$value is $price', ({ value, price }) => {
    if (price === null) expect(() => tickToPrice(BigInt(value))).toThrow(coded('tss/tick-out-of-range'))
    else expect(tickToPrice(BigInt(value))).toBe(BigInt(price))
  })

  test.each(band.priceToTick)('$price encodes as $value', ({ price, value }) => {
    expect(priceToTick(BigInt(price))).toBe(BigInt(value))
  })

  test("every tick has BandChain's price", () => {
    const [first, last] = [BigInt(band.allTicks.first), BigInt(band.allTicks.last)]
    const prices = Buffer.alloc(8 * Number(last - first + 1n))
    for (let value = first; value <= last; value++)
      prices.writeBigUInt64BE(tickToPrice(value), 8 * Number(value - first))
    expect(createHash('sha256').update(prices).digest('hex')).toBe(band.allTicks.sha256)
  })

  test('a price of five digits or more encodes back to its tick', () => {
    const roundTrip = (value) => void expect(priceToTick(tickToPrice(value))).toBe(value)
    fc.assert(fc.property(fc.bigInt(147_009n, 498_537n), roundTrip), { seed: 1, numRuns: 500 })
  })

  test.each([0n, -1n, 2n ** 64n])('%s has no tick', (price) => {
    expect(() => priceToTick(price)).toThrow(coded('argument/invalid'))
  })
})

describe('groups', () => {
  const [first, second, third] = [1, 2, 3].map((n) => createTestGroup({ secretKey: seeded('group', n) }))
  const hello = utf8('hello')
  const handOver = (from, to, activeAt = 1000n, chain = 'bandchain') =>
    from.sign(encodeGroupTransition({ newGroupKey: to.publicKey, activeAt, signedAt: 1n, signingId: 1n }, chain))
  const apply = (groups, signed, now = 900n) =>
    applyGroupTransition({ groups, signed, now, sourceChainId: 'bandchain', graceSeconds: 100n })
  const signerAt = (groups, group, now) => requireLiveGroup({ groups, signed: group.sign(hello), now }).publicKey

  test("a test group with BandChain's secret has its key, and makes its packet", () => {
    const group = createTestGroup({ secretKey: bytes(band.testGroupSecrets[sample.groupKey]) })
    const { sequence, createdAt, signals } = decodeTunnelPacket(bytes(sample.message))
    const signed = group.signPacket({ tunnel: tunnelIn(sample.originator), sequence, createdAt, signals })
    expect(hex(signed.message.subarray(48))).toBe(sample.message.slice(96))
    expect(verifyTss({ ...signed, groupKey: bytes(sample.groupKey) })).toBe(true)
  })

  test('a group is good through its last second', () => {
    const groups = [{ publicKey: second.publicKey }, { publicKey: first.publicKey, expiresAt: 50n }]
    expect(signerAt(groups, first, 50n)).toBe(first.publicKey)
    expect(() => signerAt(groups, first, 51n)).toThrow(coded('tss/expired-group', /expired at 50/))
    expect(() => signerAt(groups, third, 1n)).toThrow(coded('tss/bad-signature'))
    expect(signerAt([...groups, { publicKey: first.publicKey }], first, 51n)).toBe(first.publicKey)
  })

  test("BandChain's transition rotates the key", () => {
    const { transition } = band
    const activeAt = BigInt(transition.activeAt)
    expectGenuine(transition)
    const decoded = decodeGroupTransition(bytes(transition.message), 'bandchain')
    expect(hex(encodeGroupTransition(decoded, 'bandchain'))).toBe(transition.message)
    expect(hashOriginator(transition.originator)).toEqual(bytes(transition.message).subarray(0, 32))
    expect(apply([{ publicKey: bytes(transition.groupKey) }], signedIn(transition))).toEqual([
      { publicKey: bytes(transition.groupKey), expiresAt: activeAt + 100n, successor: bytes(transition.newGroupKey) },
      { publicKey: bytes(transition.newGroupKey), activeAt },
    ])
  })

  test('the new group starts on time, and the old one ends after its grace', () => {
    const groups = apply([{ publicKey: first.publicKey }], handOver(first, second))
    expect(() => signerAt(groups, second, 999n)).toThrow(coded('tss/inactive-group'))
    expect(signerAt(groups, second, 1000n)).toEqual(second.publicKey)
    expect(signerAt(groups, first, 1100n)).toEqual(first.publicKey)
    expect(() => signerAt(groups, first, 1101n)).toThrow(coded('tss/expired-group'))
  })

  test('a group hands over once, while it is live, on its own chain', () => {
    const before = [{ publicKey: first.publicKey, expiresAt: 950n }]
    const after = apply(before, handOver(first, second))
    expect(after[0].expiresAt).toBe(950n)
    expect(apply(after, handOver(first, second), 5000n)).toBe(after)
    expect(() => apply(after, handOver(first, third))).toThrow(coded('tss/already-succeeded'))
    expect(() => apply(before, handOver(first, second), 951n)).toThrow(coded('tss/expired-group'))
    expect(apply(before, handOver(first, second), 'recorded')).toEqual(after)
    expect(() => apply(before, handOver(third, second))).toThrow(coded('tss/bad-signature'))
    expect(() => apply(before, handOver(first, first))).toThrow(coded('tss/malformed'))
    expect(() => apply(before, handOver(first, second, 1n, 'testnet'))).toThrow(coded('tss/not-a-transition'))
    expect(() => apply(before, signedIn(sample))).toThrow(coded('tss/not-a-transition', /tunnel/))
  })

  test('a transition does not revive a group that the list has ended', () => {
    const groups = [{ publicKey: first.publicKey }, { publicKey: second.publicKey, expiresAt: 10n }]
    expect(() => signerAt(apply(groups, handOver(first, second)), second, 2000n)).toThrow(coded('tss/expired-group'))
  })
})
