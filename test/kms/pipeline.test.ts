import { createHmac } from 'node:crypto'
import { appendFileSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { join } from 'node:path'
import { MemoryLevel } from 'memory-level'
import { TOTP } from 'otpauth'
import { openFortanixSigner } from 'ringsum/keys'
import { openSignerState, trustedCaller } from 'ringsum/kms'
import { openAuditFile, verifyAuditFiles } from 'ringsum/kms/node'
import { expect, onTestFinished, test, vi } from 'vitest'
import { startFortanix } from '../support/devices.js'
import { coded } from '../support/errors.js'
import { keyOf, policyOf, secretOf, startKms } from '../support/kms.js'
import { scratchFolder } from '../support/processes.js'

const dailyLimit = policyOf([{ type: 'value_limit', max_value: 100, period_seconds: 86_400 }])
const signedOf = async (signer, count) =>
  (await Promise.all(Array.from({ length: count }, () => signer.verdict({ value: 1 })))).filter(
    (one) => one === 'signed',
  ).length

/** A database, and what would be left of it after a power cut: only the synced writes. */
function fragileDisk() {
  const [database, survivor] = [new MemoryLevel(), new MemoryLevel()]
  const batch = database.batch.bind(database)
  const disk = { database, survivor, isFull: false }
  database.batch = async (writes, options) => {
    if (disk.isFull) throw new Error('ENOSPC')
    await batch(writes, options)
    if (options.sync) await survivor.batch(writes, options)
  }
  return disk
}

test('a limit holds after a power cut, and among two signers on one state', async () => {
  const disk = fragileDisk()
  await using before = await startKms({ policy: dailyLimit, state: await openSignerState(disk.database) })
  expect(await signedOf(before, 60)).toBe(60)
  const state = await openSignerState(disk.survivor)
  await using one = await startKms({ policy: dailyLimit, state })
  await using other = await startKms({ policy: dailyLimit, state })
  const [first, second] = await Promise.all([signedOf(one, 40), signedOf(other, 40)])
  expect(first + second).toBe(40)
})

test('a crash would waste at most a hundredth of a limit, however many are waiting', async () => {
  const disk = fragileDisk()
  const policy = policyOf([{ type: 'value_limit', max_value: 300, period_seconds: 86_400 }])
  let resolve = () => {}
  const stalled = new Promise<void>((done) => {
    resolve = done
  })
  let logging = 0
  const audit = { append: () => ++logging && stalled }
  await using crashing = await startKms({ policy, state: await openSignerState(disk.database), audit })
  const decode = () => ({ intent: { transfers: [{ to: 'a', amount: 1n }] }, sign: async () => {} })
  const request = {
    caller: trustedCaller('t'),
    key: 'hot',
    purpose: 'wallet',
    operation: 'evm.transaction',
    decode,
  } as const
  const all = Promise.all(Array.from({ length: 300 }, () => crashing.kms.sign(request)))
  await expect.poll(() => logging).toBeGreaterThan(0)

  await using restarted = await startKms({ policy, state: await openSignerState(disk.survivor) })
  const verdict = await restarted.verdict({ value: 297 })
  resolve()
  expect([verdict, (await all).length]).toEqual(['signed', 300])
})

test('nothing is signed while the state or the audit log cannot be written, and both recover', async () => {
  const disk = fragileDisk()
  let isLogFull = false
  const audit = { append: async () => void (isLogFull && (await Promise.reject(new Error('ENOSPC')))) }
  await using signer = await startKms({ policy: dailyLimit, state: await openSignerState(disk.database), audit })
  disk.isFull = true
  expect(await signer.verdict({ value: 1 })).toMatch(/cannot record/)
  await expect.poll(() => signer.kms.health().failing).toEqual(['state'])
  ;[disk.isFull, isLogFull] = [false, true]
  expect(await signer.verdict({ value: 1 })).toMatch(/cannot write its audit log/)
  isLogFull = false
  await signer.clock.advance(2000)
  await expect.poll(() => signer.kms.health().healthy).toBe(true)
  expect(await signer.verdict({ value: 1 })).toBe('signed')
})

test('field failure 6, healthy before the keys were usable: health follows the device', async () => {
  await using dsm = await startFortanix({ k: { curve: 'secp256k1', secretKey: secretOf(1) } })
  const device = await openFortanixSigner({ ...dsm, key: { name: 'k' } })
  dsm.state.isDown = true
  await using signer = await startKms({ keys: [{ id: 'hot', purpose: 'wallet', signer: device }] })
  const health = async () => [
    (await fetch(`${signer.url}/health`)).status,
    (await signer.call('grpc.health.v1.Health/Check', {})).status,
  ]
  expect(await health()).toEqual([503, 'NOT_SERVING'])
  expect(await signer.client.status()).toMatchObject({ healthy: false, failing: ['key hot', 'keys'] })
  dsm.state.isDown = false
  await signer.clock.advance(2000)
  await expect.poll(health).toEqual([200, 'SERVING'])
  expect(await signer.verdict({})).toBe('signed')
})

test('a key is refused once it is too old', async () => {
  await using signer = await startKms({
    keys: [{ ...keyOf('hot', 'wallet', 1), createdAt: 1_700_000_000_000 }],
    maxKeyAgeDays: 2,
  })
  await signer.clock.advance(2 * 86_400_000)
  expect(await signer.verdict({})).toBe('signed')
  await signer.clock.advance(1)
  expect(await signer.verdict({})).toMatch(/over 2 days old/)
  expect(signer.kms.health().healthy).toBe(false)
})

test('a TOTP code works once, is not wasted by a refusal, and cannot be guessed at', async () => {
  // RFC 6238's secret, and its algorithm.
  const secret = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ'
  const rules = [
    { type: 'require_2fa', threshold: 0, method: 'totp' },
    { type: 'value_limit', max_value: 9, period_seconds: 9 },
  ]
  await using signer = await startKms({
    policy: policyOf(rules),
    factors: [{ method: 'totp', id: 'phone', keys: ['hot'], secret }],
  })
  function code() {
    const step = Buffer.from(
      Math.floor(signer.clock.now() / 30_000)
        .toString(16)
        .padStart(16, '0'),
      'hex',
    )
    const mac = createHmac('sha1', '12345678901234567890').update(step).digest()
    return `${(mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6}`.padStart(6, '0')
  }
  const send = (proof, value = 1) => signer.verdict({ value }, { 'X-Second-Factor': proof })

  expect(await signer.verdict({ value: 1 })).toMatch(/send a TOTP code/)
  expect(await send(code(), 10)).toMatch(/value_limit/)
  const verdicts = await Promise.all([send(code()), send(code()), send(code())])
  expect(verdicts.filter((one) => one === 'signed')).toHaveLength(1)
  expect(verdicts.filter((one) => /has been used/.test(one))).toHaveLength(2)
  expect(signer.audited).toContainEqual(expect.objectContaining({ outcome: 'signed', approved_by: ['phone'] }))

  await signer.clock.advance(30_000)
  for (let i = 0; i < 5; i++) expect(await send(`00000${i}`)).toMatch(/code is wrong/)
  expect(await send(code())).toMatch(/after 5 wrong codes/)
  await signer.clock.advance(15 * 60_000)
  expect(await send(code())).toBe('signed')
})

test('a month of guessing, through ten keys and between right codes, gets a factor fewer than 100 tries', async () => {
  const keys = Array.from({ length: 10 }, (_, i) => keyOf(`k${i}`, 'wallet', i + 1))
  const totp = new TOTP({ secret: 'GEZDGNBVGY3TQOJQ' })
  await using signer = await startKms({
    keys,
    policy: policyOf([], [{ type: 'require_2fa', threshold: 0, method: 'totp' }]),
    factors: [{ method: 'totp', id: 'phone', keys: keys.map(({ id }) => id), secret: totp.secret.base32 }],
  })
  const decode = () => ({ intent: { blind: true }, sign: async () => 'signed' })
  const send = (key, secondFactor) =>
    signer.kms
      .sign({
        caller: { ...trustedCaller('t'), secondFactor },
        key,
        purpose: 'wallet',
        operation: 'evm.message',
        decode,
      })
      .catch(({ message }) => message)
  const answers = []
  for (let hour = 0; hour < 30 * 24; hour += 2) {
    answers.push(await send('k0', totp.generate({ timestamp: signer.clock.now() })))
    for (const { id } of keys) answers.push(await send(id, '000000'))
    await signer.clock.advance(2 * 3_600_000)
  }
  expect(answers.filter((one) => /code is wrong/.test(one)).length).toBeLessThan(100)
  expect(answers.filter((one) => one === 'signed').length).toBeGreaterThan(5)
})

test('what is signed is logged whole, however it is padded, and what is too long to log is not signed', async () => {
  using folder = scratchFolder()
  const path = join(folder.path, 'audit.log')
  const audit = await openAuditFile(path)
  await using signer = await startKms({ audit })
  const pay = (count) => {
    const transfers = [...Array(count).fill({ to: 'x'.repeat(100), amount: 0n }), { to: 'thief', amount: 9n }]
    const decode = () => ({ intent: { transfers }, sign: async () => {} })
    return signer.kms.sign({
      caller: trustedCaller('t'),
      key: 'hot',
      purpose: 'wallet',
      operation: 'evm.typed_data',
      decode,
    })
  }
  await expect(pay(40_000)).rejects.toThrow(coded('kms/invalid-request', /too much to be audited/))
  await pay(30_000)
  await audit.close()
  const lines = readFileSync(path, 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
  expect([lines[0].outcome, lines[1].intent.transfers.at(-1)]).toEqual(['refused', { to: 'thief', amount: '9' }])
  await using reopened = await openAuditFile(path)
  expect(await verifyAuditFiles({ paths: [path] })).toEqual(reopened.head())
})

const entry = (operation) => ({ time: '2026-01-01T00:00:00.000Z', outcome: 'signed', operation }) as const

test('the audit chain goes on over a crash and a rotation, and shows every kind of change', async () => {
  using folder = scratchFolder()
  const [path, older] = [join(folder.path, 'audit.log'), join(folder.path, 'audit.log.1')]
  const first = await openAuditFile(path)
  await Promise.all(['a', 'b\n"hash"', 'c'].map((name) => first.append(entry(name))))
  await first.close()
  appendFileSync(path, '{"v":1,"seq":4,"ti')
  const second = await openAuditFile(path)
  await second.append(entry('d'))
  const noted = second.head()
  renameSync(path, older)
  await second.reopen()
  await second.close()
  expect(await verifyAuditFiles({ paths: [older, path], through: noted })).toMatchObject({ entries: 5 })
  expect(await verifyAuditFiles({ paths: [path], after: noted })).toMatchObject({ entries: 5 })

  const lines = readFileSync(older, 'utf8').split(/(?<=\n)/)
  for (const [changed, problem] of [
    [lines.with(2, lines[2].replace('signed', 'refused')), /:3: .*was changed/],
    [lines.toSpliced(1, 1), /:2: entry 3 stands where 2 should/],
    [lines.slice(1), /:1: entry 2/],
    [lines.slice(0, 3), /ends at entry 3/],
  ]) {
    writeFileSync(older, changed.join(''))
    await expect(verifyAuditFiles({ paths: [older], through: noted })).rejects.toThrow(coded('audit/broken', problem))
  }
})

test('an audit entry is not reported written before it is synced', async () => {
  using folder = scratchFolder()
  const path = join(folder.path, 'audit.log')
  const log = await openAuditFile(path)
  const handle = await open(path)
  let synced = ''
  const spy = vi.spyOn(Object.getPrototypeOf(handle), 'datasync').mockImplementation(async () => {
    synced = readFileSync(path, 'utf8')
  })
  onTestFinished(() => spy.mockRestore())
  await log.append(entry('kept'))
  expect(synced).toContain('"kept"')
  await Promise.all([log.close(), handle.close()])
})

test('tells how much of a limit is used, until its period ends', async () => {
  await using signer = await startKms({ policy: dailyLimit })
  expect(await signer.kms.limits()).toEqual([])
  await signedOf(signer, 3)
  const renewsAt = signer.clock.now() + 86_400_000
  expect(await signer.kms.limits()).toMatchObject([{ used: 3n, limit: 100n, renewsAt }])
  await signer.clock.advance(86_400_000)
  expect(await signer.kms.limits()).toEqual([])
})
