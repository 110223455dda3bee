import { readFileSync } from 'node:fs'
import { parsePolicy, policyJsonSchema } from 'ringsum/policy'
import { encodeFunctionData, erc20Abi, maxUint256, toHex, zeroAddress } from 'viem'
import { expect, test } from 'vitest'
import * as z from 'zod'
import { coded } from '../support/errors.js'
import { ALICE, hot, MALLORY, policyOf, startKms, TOKEN } from '../support/kms.js'
import { typedData } from '../support/typed-data.js'

const erc20 = (functionName, ...args) => ({
  to: TOKEN,
  data: encodeFunctionData({ abi: erc20Abi, functionName, args }),
})
const allowlist = { type: 'allowlist', addresses: [ALICE, TOKEN], allow_empty: false }
const tokenLimit = { type: 'token_limit', token: TOKEN, max_value: 100, period_seconds: 0 }
const vouching = (contract, ...selectors) => ({ type: 'method_selector', calls: [{ contract, selectors }] })
const valueLimit = (max_value, period_seconds = 0) => ({ type: 'value_limit', max_value, period_seconds })

test.each([
  ['allowlist', [allowlist], { to: ALICE.replaceAll('a', 'A') }, { to: MALLORY }],
  ['allowlist', [{ ...allowlist, addresses: [ALICE.slice(2).toUpperCase()] }], { to: ALICE }, { to: MALLORY }],
  [
    'token_limit',
    [{ ...tokenLimit, token: TOKEN.slice(2) }],
    erc20('transfer', ALICE, 100n),
    erc20('transfer', ALICE, 101n),
  ],
  [
    'method_selector',
    [vouching(TOKEN.slice(2), 'A9059CBB')],
    erc20('transfer', ALICE, 1n),
    erc20('approve', ALICE, 1n),
  ],
  [
    'method_selector',
    [vouching(TOKEN.toUpperCase(), '0XA9059CBB')],
    erc20('transfer', ALICE, 1n),
    erc20('approve', ALICE, 1n),
  ],
  ['chain_id', [{ type: 'chain_id', chain_ids: ['0x89'] }], { chainId: 137 }, { chainId: 89 }],
  ['allowlist', [allowlist], erc20('transfer', ALICE, 1n), erc20('transfer', MALLORY, 1n)],
  ['allowlist', [allowlist], erc20('approve', ALICE, 1n), erc20('approve', MALLORY, 1n)],
  ['allowlist', [allowlist], erc20('transferFrom', MALLORY, ALICE, 1n), erc20('transferFrom', ALICE, MALLORY, 1n)],
  ['allowlist', [allowlist], {}, { ...erc20('transfer', ALICE, 1n), to: MALLORY }],
  ['allowlist', [allowlist], {}, { data: '0x12345678' }],
  ['allowlist', [allowlist], {}, { to: undefined, data: '0x60' }],
  [
    'allowlist',
    [allowlist, vouching(MALLORY, '0x12345678')],
    { to: MALLORY, data: '0x1234567800', value: 1 },
    { to: MALLORY },
  ],
  ['value_limit', [valueLimit(`${2n ** 127n}`)], { value: toHex(2n ** 127n) }, { value: toHex(2n ** 127n + 1n) }],
  ['value_limit', [valueLimit(5)], { data: '0x12345678' }, { to: hot.address, data: '0x12345678' }],
  ['token_limit', [tokenLimit], erc20('transfer', ALICE, 100n), erc20('transfer', ALICE, 101n)],
  ['token_limit', [tokenLimit], erc20('approve', ALICE, 100n), erc20('approve', ALICE, maxUint256)],
  ['token_limit', [tokenLimit], { value: 500 }, { to: MALLORY, data: '0x12345678' }],
  [
    'token_limit',
    [tokenLimit, vouching(TOKEN, '0xa9059cbb')],
    erc20('transfer', ALICE, 100n),
    { to: TOKEN, data: `${erc20('transfer', ALICE, 101n).data}00` },
  ],
  ['chain_id', [{ type: 'chain_id', chain_ids: [1, 10] }], { chainId: 10 }, { chainId: 5 }],
  ['method_selector', [vouching(TOKEN, '0xa9059cbb')], erc20('transfer', ALICE, 1n), erc20('approve', ALICE, 1n)],
  ['fee_cap', [{ type: 'fee_cap', max_fee: 210_000 }], {}, { gas: 21_001 }],
  ['fee_cap', [{ type: 'fee_cap', max_fee_per_gas: 10 }], {}, { maxFeePerGas: 11 }],
  ['require_2fa', [{ type: 'require_2fa', threshold: 5, method: 'totp' }], { value: 5 }, { value: 6 }],
])('%s allows one transaction and refuses another (%#)', async (rule, rules, allowed, refused) => {
  await using signer = await startKms({ policy: policyOf(rules) })
  expect(await signer.verdict(allowed)).toBe('signed')
  expect(await signer.verdict(refused)).toContain(`The rule "${rule}"`)
  expect(signer.audited).toMatchObject([{ outcome: 'signed' }, { outcome: 'refused', rule }])
})

test('an empty allowlist does what allow_empty says, and a disabled key signs nothing', async () => {
  await using signer = await startKms({ policy: policyOf([{ ...allowlist, addresses: [], allow_empty: true }]) })
  expect(await signer.verdict({})).toBe('signed')
  signer.kms.update({ policy: policyOf([{ ...allowlist, addresses: [] }]) })
  expect(await signer.verdict({})).toMatch(/not on the list/)
  signer.kms.update({ policy: parsePolicy('{"version":1,"key_policies":{"hot":{"enabled":false}}}') })
  expect(await signer.verdict({})).toMatch(/disables this key/)
})

test('a period begins at its first use, and a refusal uses none of any limit', async () => {
  const policy = policyOf([valueLimit(10, 60)], [{ type: 'rate_limit', max_count: 3, period_seconds: 3600 }])
  await using signer = await startKms({ policy })
  expect(await signer.verdict({ value: 6 })).toBe('signed')
  expect(await signer.verdict({ value: 5 })).toMatch(/6 of 10 is used/)
  await signer.clock.advance(59_999)
  expect(await signer.verdict({ value: 5 })).toMatch(/6 of 10 is used/)
  await signer.clock.advance(1)
  expect(await signer.verdict({ value: 10 })).toBe('signed')
  await signer.client.sign({ keyId: 'sol', payload: { case: 'solanaMessage', value: new Uint8Array(1) } })
  expect(await signer.verdict({})).toMatch(/"rate_limit".*3 of 3/)
})

test('a time window is in UTC, leaves out its end, and may wrap past midnight', async () => {
  // The clock begins on a Tuesday, at 22:13:20.
  const window = { type: 'time_window', start_hour: 22, start_minute: 14, end_hour: 1, end_minute: 0, days: [2, 3] }
  await using signer = await startKms({ policy: policyOf([window]) })
  const verdicts = []
  for (const minutes of [0, 1, 165, 1, 23 * 60]) {
    await signer.clock.advance(minutes * 60_000)
    verdicts.push((await signer.verdict({})) === 'signed')
  }
  expect(verdicts).toEqual([false, true, true, false, false])
})

test('the default daily limit is for keys with no value limit of their own', async () => {
  await using signer = await startKms({ policy: { ...policyOf([]), defaultDailyLimit: 10n } })
  expect(await signer.verdict({ value: 10 })).toBe('signed')
  expect(await signer.verdict({ value: 1 })).toMatch(/default_daily_limit/)
  signer.kms.update({ policy: { ...policyOf([valueLimit(50)]), defaultDailyLimit: 10n } })
  expect(await signer.verdict({ value: 50 })).toBe('signed')
})

const typed = (types, message) => typedData({ verifyingContract: TOKEN }, types, message)
const permits = {
  'EIP-2612': (spender, value) =>
    typed(
      { Permit: 'address owner,address spender,uint256 value,uint256 nonce,uint256 deadline' },
      { owner: hot.address, spender, value, nonce: 0, deadline: 0 },
    ),
  DAI: (spender, value) =>
    typed(
      { Permit: 'address holder,address spender,uint256 nonce,uint256 expiry,bool allowed' },
      { holder: hot.address, spender, nonce: 0, expiry: 0, allowed: value > 100 },
    ),
  Permit2: (spender, value) =>
    typed(
      {
        PermitBatch: 'PermitDetails[] details,address spender,uint256 sigDeadline',
        PermitDetails: 'address token,uint160 amount,uint48 expiration,uint48 nonce',
      },
      {
        details: [1, value - 1].map((amount) => ({ token: TOKEN, amount, expiration: 0, nonce: 0 })),
        spender,
        sigDeadline: 0,
      },
    ),
  'EIP-3009': (to, value) =>
    typed(
      {
        TransferWithAuthorization:
          'address from,address to,uint256 value,uint256 validAfter,uint256 validBefore,bytes32 nonce',
      },
      { from: hot.address, to, value, validAfter: 0, validBefore: 1, nonce: toHex(0, { size: 32 }) },
    ),
}

test.each(Object.entries(permits))('a permit of %s is judged as the transfer that it allows', async (_, permit) => {
  await using signer = await startKms({ policy: policyOf([allowlist, tokenLimit]) })
  const sign = (data) => signer.rpc('eth_signTypedData_v4', [hot.address, JSON.stringify(data)])
  expect((await sign(permit(ALICE, 100))).result).toBe(await hot.signTypedData(permit(ALICE, 100)))
  expect((await sign(permit(ALICE, 101))).error.message).toMatch(/"token_limit"/)
  expect((await sign(permit(MALLORY, 101))).error.message).toMatch(/"allowlist"/)
})

test('no message, typed data, delegation or hash is a way round a rule', async () => {
  await using signer = await startKms({ policy: policyOf([allowlist, valueLimit(5)]) })
  const refusal = async (method, ...params) => (await signer.rpc(method, [hot.address, ...params])).error?.message
  const delegate = (address) =>
    signer.client.sign({
      keyId: 'hot',
      payload: { case: 'evmAuthorization', value: JSON.stringify({ address, chainId: 1, nonce: 0 }) },
    })

  expect(await refusal('eth_sign', '0x68656c6c6f')).toBeUndefined()
  expect(await refusal('eth_sign', toHex(1, { size: 32 }))).toMatch(/sign_hash/)
  expect(await refusal('eth_signTypedData', typed({ Swap: 'uint256 all' }, { all: 1 }))).toMatch(/Swap/)
  await expect(delegate(ALICE)).rejects.toThrow(coded('policy/refused', /delegate/))
  expect((await delegate(zeroAddress)).signature).toHaveLength(65)

  signer.kms.update({ policy: policyOf([valueLimit(5)]) })
  await expect(delegate(ALICE)).rejects.toThrow(coded('policy/refused', /"value_limit"/))
  signer.kms.update({ policy: policyOf([allowlist, valueLimit(5), vouching(ALICE, 'delegate')]) })
  expect((await delegate(ALICE)).signature).toHaveLength(65)

  signer.kms.update({ policy: policyOf([], [valueLimit(5)]) })
  const hash = signer.client.sign({ keyId: 'raw', payload: { case: 'raw', value: new Uint8Array(32) } })
  await expect(hash).rejects.toThrow(coded('policy/refused', /cannot see/))
})

test('a selector without 0x is hex, unless it is a word that typed data may be named', () => {
  const { calls } = policyOf([], [vouching(TOKEN, 'Deed', 'create', '02', 'e445a52e51cb9a1d')]).globalRules[0]
  expect(calls[0].selectors).toEqual(['Deed', 'create', '0x02', '0xe445a52e51cb9a1d'])
})

test("the JSON Schema takes the manual's policy, and no unknown field or type", () => {
  const editor = z.fromJSONSchema(policyJsonSchema())
  const [, json] = /```json\n([^`]+)```/.exec(readFileSync(new URL('../../docs/policy.md', import.meta.url), 'utf8'))
  // Zod's integers end at 2^53, and JSON Schema's do not.
  const policy = { $schema: 'policy.schema.json', ...JSON.parse(json.replace(/\d{16,}/g, '"$&"')) }
  expect(editor.safeParse(policy).error?.issues).toBeUndefined()
  expect(parsePolicy(JSON.stringify(policy))).toEqual(parsePolicy(json))
  for (const change of [{ type: 'spend' }, { colour: 1 }, { max_count: 1.5 }, { max_count: undefined }]) {
    const global_rules = [{ ...policy.global_rules[0], ...change }]
    expect(editor.safeParse({ ...policy, global_rules }).success, JSON.stringify(change)).toBe(false)
  }
})

test('a bare number of 128 bits is read exactly', () => {
  const rule = `{"type":"value_limit","id":"a","max_value":${2n ** 128n - 1n},"period_seconds":0}`
  expect(parsePolicy(`{"version":1,"global_rules":[${rule}]}`).globalRules).toMatchObject([
    { max_value: 2n ** 128n - 1n },
  ])
})

test.each([
  ['{\r"version":2\r}', /p\.json:2: version must be 1/],
  ['{"version":2}', /version must be 1/],
  ['{"version":1,\n"global_rules":[{"type":"spend","id":"a"}]}', /p\.json:2: .*must be one of allowlist/],
  ['{"version":1,"global_rules":[{"type":"value_limit","id":"a","max_value":1e18,"period_seconds":0}]}', /in digits/],
  ['{"version":1,"global_rules":[{"type":"allowlist","id":"a","addresses":["0x12"]}]}', /must be an address/],
  ['{"version":1,"key_policies":{"a":{"key_id":"b"}}}', /differs/],
  ['{"version":1,"key_policies":{"a":{"rule":[]}}}', /unknown field rule/],
  ['{"version":1,"key_policies":{"a":{},"a":{}}}', /duplicate key/],
  ['{"version":1', /not valid JSON/],
  ['', /not a JSON object/],
])('the policy %j is refused', (json, message) => {
  expect(() => parsePolicy(json, 'p.json')).toThrow(coded('policy/invalid', message))
})
