// Makes policies, asks the real pipeline, has a world execute whatever is signed, and compares what happened with what
// the policy promised. Nothing here reads a request's bytes: a world says what it meant to do, and measures what it did.
import { MemoryLevel } from 'memory-level'
import { createKms, openSignerState, trustedCaller } from 'ringsum/kms'
import { parsePolicy } from 'ringsum/policy'
import { expect } from 'vitest'
import { diceOf } from './dice.js'

export const COIN = 'coin'
const REQUESTS_IN_A_ROUND = 5

const same = (a, b) => a?.toLowerCase() === b?.toLowerCase()
const total = (moves) => moves.reduce((sum, { amount }) => sum + amount, 0n)
const isAmong = (list, one) => list.some((other) => same(other, one))
const json = (value) => JSON.stringify(value, (_, inner) => (typeof inner === 'bigint' ? String(inner) : inner))

/** Amounts are of the world's `unit`. Most are near the limits, and some are far past them. */
export const amountOf = (dice, unit) => unit * BigInt(dice.pick(1, 1, 1 + dice.below(20), 1 + dice.below(60), 500))

function rulesFor(dice, { people, tokens, hasCoin, chain, unit, feeUnit, naming }) {
  const limit = (scale) => ({
    max_value: scale * BigInt(dice.pick(1, 30, 100, 100)),
    period_seconds: dice.pick(0, 3600, 3600),
    rolling: dice.chance(50),
  })
  const listed = [people.friend, ...tokens.filter(() => dice.chance(50)), ...naming.addresses]
  const offers = [
    [hasCoin ? 50 : 0, { type: 'value_limit', ...limit(unit) }],
    [hasCoin ? 15 : 0, { type: 'value_limit', ...limit(unit), payees: [people.stranger] }],
    [40, { type: 'token_limit', token: tokens[0], ...limit(unit) }],
    [15, { type: 'token_limit', token: tokens[1], ...limit(unit), except_payees: [people.friend] }],
    [35, { type: 'allowlist', addresses: listed }],
    [15, { type: 'denylist', addresses: [people.stranger] }],
    [30, { type: 'fee_cap', max_fee: feeUnit * BigInt(dice.pick(2, 10, 100)) }],
    [20, { type: 'fee_limit', ...limit(feeUnit) }],
  ]
  return offers.flatMap(([percent, rule]) =>
    dice.chance(percent) ? { ...rule, chains: dice.pick(undefined, [chain]) } : [],
  )
}

/** What a rule counts, of a request's moves and its fee. It gives nothing for a rule that is not a limit. */
function countedBy(rule, rules, { moves, fee, isFeeOpen }) {
  if (rule.type === 'fee_limit' || rule.type === 'fee_cap') return fee
  if (rule.max_value === undefined) return undefined
  const seen = moves.filter(
    ({ to, asset }) =>
      same(asset, rule.token ?? COIN) && isAmong(rule.payees ?? [to], to) && !isAmong(rule.except_payees ?? [], to),
  )
  const isFeeValue = isFeeOpen && !rule.token && !rules.some(({ type }) => type.startsWith('fee_'))
  return total(seen) + (isFeeValue ? fee : 0n)
}

/** Follows the limits of one policy, as requests are signed or as they are executed. */
function createAccount(rules) {
  const charges = new Map(rules.map((rule) => [rule, new Map()]))
  function after(rule, deed) {
    const slots = new Map(rule.period_seconds ? charges.get(rule) : [])
    const [slot, amount] = [deed.slot ?? {}, countedBy(rule, rules, deed) ?? 0n]
    return slots.set(slot, amount > (slots.get(slot) ?? 0n) ? amount : (slots.get(slot) ?? 0n))
  }
  function isBrokenBy(rule, deed) {
    const gains = deed.moves.filter(({ amount }) => amount > 0n)
    if (rule.type === 'denylist') return gains.some(({ to }) => isAmong(rule.addresses, to))
    if (rule.type === 'allowlist') {
      const assets = [COIN, ...rule.addresses, ...rules.flatMap(({ token }) => token ?? [])]
      return (
        gains.some(({ to }) => !isAmong(rule.addresses, to)) || deed.moves.some(({ asset }) => !isAmong(assets, asset))
      )
    }
    return [...after(rule, deed).values()].reduce((a, b) => a + b) > (rule.max_value ?? rule.max_fee)
  }
  return {
    brokenBy: (deed) => rules.filter((rule) => isBrokenBy(rule, deed)),
    add(deed) {
      for (const rule of rules) charges.set(rule, after(rule, deed))
    },
  }
}

/** Every gain must be in the audit line, unless that says it could not read the request. */
function expectAudited({ intent, transaction }, { moves, fee, id }, context) {
  expect(transaction, context).toBe(id)
  expect(fee, context).toBeLessThanOrEqual(intent.maxFee ?? 0n)
  if (intent.calls?.some(({ decoded }) => !decoded)) return
  for (const { to, account = to, asset, amount } of moves) {
    const told = intent.transfers.filter(
      (one) => (same(one.to, account) || one.isUnresolved) && (one.token === '' || same(one.token ?? COIN, asset)),
    )
    expect(total(told), `${context}\nThe audit line lacks ${amount} of ${asset} to ${account}`).toBeGreaterThanOrEqual(
      amount,
    )
  }
}

async function playRound(world, seed, tally) {
  const dice = diceOf(seed)
  const stage = await world.stage(dice)
  using _ = { [Symbol.dispose]: () => stage.leave?.() }
  const rules = rulesFor(dice, stage)
  const elsewhere = { type: 'fee_cap', max_fee: 0, chains: ['another-chain'] }
  const all = [...rules, ...stage.naming.rules, elsewhere].map((rule, i) => ({ id: `${rule.type}-${i}`, ...rule }))
  const policy = parsePolicy(json({ version: 1, key_policies: { key: { rules: all } } }))
  const lines = []
  await using kms = await createKms({
    ...{ policy, keys: [{ id: 'key', purpose: 'wallet', signer: stage.signer }] },
    state: await openSignerState(new MemoryLevel()),
    audit: { append: async (line) => void lines.push(line) },
  })
  const [promised, happened] = [createAccount(rules), createAccount(rules)]

  for (let turn = 0; turn < REQUESTS_IN_A_ROUND; turn++) {
    const request = await stage.request(rules)
    const signed = await kms
      .sign({ ...request.operation, caller: trustedCaller('judge'), key: 'key' })
      .catch((error) => {
        if (error.code !== 'policy/refused') throw error
      })
    const line = lines.at(-1)
    const context = `Round ${seed}, request ${turn}, by ${request.route}\n${json(all)}\n${json(request.moves)}\n${json(line)}`
    const count = (what) => tally.set(what, (tally.get(what) ?? 0) + 1)
    count('requests')
    expect([lines.length, line.outcome], context).toEqual([turn + 1, signed ? 'signed' : 'refused'])
    const isSound = request.isPlain && promised.brokenBy(request).length === 0
    if (isSound) expect(line.outcome, `A sound request was refused. ${context}`).toBe('signed')
    if (!signed) continue
    promised.add(request)
    if (request.isHeldBack) continue

    const outcome = { isFeeOpen: request.isFeeOpen, ...(await request.execute(signed)) }
    count(outcome.ran ? `ran by ${request.route}` : 'failed')
    expect(happened.brokenBy(outcome), `Execution broke a rule. ${context}\n${json(outcome)}`).toEqual([])
    happened.add(outcome)
    expectAudited(line, outcome, context)
    if (!isSound) continue
    count('sound')
    expect(outcome.ran, `A sound request failed. ${context}\n${json(outcome)}`).toBe(true)
    const paid = (moves) => total(moves.filter(({ isAllowance }) => !isAllowance))
    expect(paid(outcome.moves), `${context}\n${json(outcome)}`).toBe(paid(request.moves))
  }
}

/**
 * Judges `requests` requests, five to a policy. `JUDGE_SEED` replays one round. Each of the world's `routes` must have
 * been executed, or the judge would pass by doing nothing.
 */
export async function judge(world, requests) {
  const { JUDGE_SEED } = process.env
  const seeds = JUDGE_SEED ? [JUDGE_SEED] : Array.from({ length: requests / REQUESTS_IN_A_ROUND }, (_, i) => `${i}`)
  const tally = new Map()
  const play = async () => {
    while (seeds.length > 0) await playRound(world, seeds.shift(), tally)
  }
  await Promise.all(Array.from({ length: world.roundsAtOnce ?? 1 }, play))
  console.log(Object.fromEntries([...tally].sort()))
  if (JUDGE_SEED) return
  expect(world.routes.filter((route) => !tally.has(`ran by ${route}`))).toEqual([])
  expect(tally.get('sound')).toBeGreaterThan(requests / 10)
}
