import { MemoryLevel } from 'memory-level'
import { TOTP } from 'otpauth'
import { createRemoteAccount } from 'ringsum/evm'
import { createSignerClient } from 'ringsum/keys'
import { hashApiKey, openSignerState } from 'ringsum/kms'
import { encodeFunctionData, erc20Abi } from 'viem'
import { expect, test } from 'vitest'
import { coded } from '../support/errors.js'
import { ALICE, hot, policyOf, startKms, TOKEN, transfer } from '../support/kms.js'

const PEOPLE = ['ann', 'bob', 'cat']
const secretOf = (name) => name.toUpperCase().repeat(8)
const quorum = {
  type: 'require_approval',
  threshold: 10,
  approvers: PEOPLE,
  min_approvals: 2,
  expires_after_seconds: 3600,
}
const access = {
  callers: ['app', 'other', ...PEOPLE].map((id) => ({
    id,
    apiKeyHashes: [hashApiKey(id)],
    permissions: ['bob', 'cat'].includes(id) ? [] : [{ keys: ['*'], operations: ['*'] }],
  })),
  factors: PEOPLE.map((id) => ({ method: 'totp', id: `${id}-phone`, keys: [], approver: id, secret: secretOf(id) })),
}

async function serve(rules = [quorum], options = {}) {
  const events = []
  const signer = await startKms({
    ...access,
    policy: policyOf(rules),
    onApproval: (one) => events.push(one.status),
    ...options,
  })
  const as = (apiKey) => createSignerClient({ url: signer.url, apiKey })
  const codeOf = (name) => new TOTP({ secret: secretOf(name) }).generate({ timestamp: signer.clock.now() })
  return {
    ...{ ...signer, events, as, codeOf },
    ask: (fields, caller = 'app') => signer.rpc('eth_signTransaction', [transfer(fields)], { authorization: caller }),
    async approve(name, id) {
      await signer.clock.advance(30_000)
      return as(name).approve({ id, secondFactor: codeOf(name) })
    },
  }
}
const idOf = ({ error }) => error.data.approval

test('above the threshold, two of three must agree to that very request, and it is signed once', async () => {
  await using signer = await serve()
  const { ask, approve, as } = signer
  expect((await ask({ value: 10 })).result).toBeDefined()
  const held = await ask({ value: 11 })
  const id = idOf(held)
  expect(held.error).toMatchObject({ code: -32003, data: { code: 'policy/approval-pending' } })
  expect(await as('bob').approvals()).toMatchObject([
    { id, status: 'pending', caller: 'app', key: 'hot', intent: { transfers: [{ to: ALICE, amount: '11' }] } },
  ])
  expect(await as('other').approvals()).toEqual([])

  await approve('ann', id)
  expect(await approve('ann', id)).toMatchObject({ status: 'pending', approvedBy: ['ann'] })
  expect((await ask({ value: 11 })).error.message).toMatch(/needs 2 of ann, bob, cat.* 1 did so far/)
  expect(await approve('bob', id)).toMatchObject({ status: 'approved' })
  for (const other of [await ask({ value: 12 }), await ask({ value: 11, nonce: 1 }), await ask({ value: 11 }, 'other')])
    expect(idOf(other)).not.toBe(id)

  const replies = await Promise.all([ask({ value: 11 }), ask({ value: 11 }), ask({ value: 11 })])
  const expected = await hot.signTransaction({
    to: ALICE,
    chainId: 1,
    gas: 21_000n,
    maxFeePerGas: 10n,
    maxPriorityFeePerGas: 1n,
    value: 11n,
  })
  expect(replies.flatMap(({ result }) => result ?? [])).toEqual([expected])
  expect((await ask({ value: 11 })).error.message).toMatch(/0 did so far/)
  expect(signer.events.slice(0, 4)).toEqual(['pending', 'pending', 'pending', 'approved'])
  const lines = signer.audited.filter(({ approval }) => approval === id)
  expect(lines).toContainEqual(
    expect.objectContaining({ operation: 'approval.approve', caller: 'bob', approved_by: ['bob-phone'] }),
  )
  expect(lines).toContainEqual(expect.objectContaining({ outcome: 'signed', approvers: ['ann', 'bob'] }))
})

test('an approver needs their own unused code, and never counts for their own request', async () => {
  await using signer = await serve()
  const { ask, approve, as, codeOf } = signer
  const [id, second] = [idOf(await ask({ value: 11 }, 'ann')), idOf(await ask({ value: 12 }))]
  await expect(approve('ann', id)).rejects.toThrow(coded('kms/forbidden', /own request/))
  await expect(as('app').approve({ id, secondFactor: codeOf('bob') })).rejects.toThrow(coded('kms/no-such-approval'))
  await expect(as('bob').approve({ id })).rejects.toThrow(coded('policy/second-factor'))
  await expect(as('bob').approve({ id, secondFactor: codeOf('cat') })).rejects.toThrow(/code is wrong/)
  await approve('bob', id)
  await expect(as('bob').approve({ id: second, secondFactor: codeOf('bob') })).rejects.toThrow(/has been used/)
  await approve('cat', id)
  expect((await ask({ value: 11 }, 'ann')).result).toBeDefined()

  signer.kms.reconfigure({ ...access, policy: policyOf([{ ...quorum, min_approvals: 3 }]) })
  expect((await ask({ value: 11 }, 'ann')).error.message).toMatch(/too few others/)
})

test('a request outlasts a restart, stops when it is rejected, and expires', async () => {
  const state = await openSignerState(new MemoryLevel())
  await using before = await serve([quorum], { state })
  const [kept, stopped, late] = [
    idOf(await before.ask({ value: 11 })),
    idOf(await before.ask({ value: 12 })),
    idOf(await before.ask({ value: 13 })),
  ]
  for (const id of [kept, stopped, late]) await before.approve('ann', id)

  await using signer = await serve([quorum], { state })
  for (const id of [kept, stopped, late]) await signer.approve('bob', id)
  expect((await signer.ask({ value: 11 })).result).toBeDefined()
  expect(await signer.as('cat').reject({ id: stopped })).toMatchObject({ status: 'rejected', rejectedBy: 'cat' })
  expect((await signer.ask({ value: 12 })).error.message).toMatch(/cat rejected it/)
  await expect(signer.approve('ann', stopped)).rejects.toThrow(/cat rejected it/)
  await signer.clock.advance(3_600_000)
  expect(await signer.as('ann').approvals()).toEqual([])
  expect((await signer.ask({ value: 13 })).error.message).toMatch(/0 did so far/)
})

test('an approver who has left the policy no longer counts, and a refusal wastes no approval', async () => {
  const limit = { type: 'value_limit', max_value: 20, period_seconds: 600 }
  await using signer = await serve([quorum, limit])
  const id = idOf(await signer.ask({ value: 11 }))
  for (const name of ['ann', 'bob']) await signer.approve(name, id)
  signer.kms.reconfigure({ ...access, policy: policyOf([{ ...quorum, approvers: ['bob', 'cat'] }, limit]) })
  expect((await signer.ask({ value: 11 })).error.message).toMatch(/2 of bob, cat.* 1 did so far/)
  await signer.approve('cat', id)
  await signer.ask({ value: 10, nonce: 1 })
  expect((await signer.ask({ value: 11 })).error.message).toMatch(/10 of 20 is used/)
  await signer.clock.advance(600_000)
  expect((await signer.ask({ value: 11 })).result).toBeDefined()
})

test("a token has its own threshold, what cannot be read needs approval, and viem's caller learns the id", async () => {
  await using signer = await serve([{ ...quorum, token: TOKEN }])
  const pay = (amount) => ({
    to: TOKEN,
    data: encodeFunctionData({ abi: erc20Abi, functionName: 'transfer', args: [ALICE, amount] }),
  })
  const replies = await Promise.all(
    [pay(10n), { value: 99 }, pay(11n), { data: '0x12345678' }].map((one) => signer.ask(one)),
  )
  expect(replies.map(({ result }) => Boolean(result))).toEqual([true, true, false, false])
  expect(await signer.as('ann').approvals()).toContainEqual(
    expect.objectContaining({ request: expect.objectContaining({ data: '0x12345678' }) }),
  )
  const account = await createRemoteAccount({ client: signer.as('app'), keyId: 'hot' })
  await expect(account.signTransaction(transfer(pay(11n)))).rejects.toMatchObject({
    details: { approval: expect.stringMatching(/^\w{64}$/) },
  })
})

test('a caller may have 100 requests waiting, and others go on', async () => {
  await using signer = await serve()
  const replies = await Promise.all(Array.from({ length: 101 }, (_, nonce) => signer.ask({ value: 11, nonce })))
  expect(replies.filter(({ error }) => error.data.code === 'kms/busy')).toHaveLength(1)
  expect(idOf(await signer.ask({ value: 11 }, 'other'))).toBeDefined()
})

test("an approver's security key signs a challenge that is good for one request alone", async () => {
  // The device's own checks are tested with a real assertion in test/interop/signer.test.ts.
  const verify = async (challenge) => ({ challenge, credential: 'key', counter: 0 })
  const factors = [{ method: 'webauthn', id: 'yubi', keys: [], approver: 'ann', verify }]
  await using signer = await serve([{ ...quorum, min_approvals: 1 }], { factors })
  const [id, other] = [idOf(await signer.ask({ value: 11 })), idOf(await signer.ask({ value: 12 }))]
  const ann = signer.as('ann')
  const secondFactor = await ann.approve({ id }).catch(({ details }) => details.challenge)
  await expect(ann.approve({ id: other, secondFactor })).rejects.toThrow(/approves another request/)
  expect(await ann.approve({ id, secondFactor })).toMatchObject({ status: 'approved' })
  await expect(signer.approve('bob', other)).rejects.toThrow(/none is enrolled for "bob"/)
})
