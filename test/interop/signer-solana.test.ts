import { jsonResponse } from 'ringsum/net'
import { listen, toNodeHandler } from 'ringsum/net/node'
import { createRemoteSolanaSigner } from 'ringsum/solana'
import { expect, test } from 'vitest'
import { lookupTableOf } from '../judge/solana.js'
import { keyOf, policyOf, startKms } from '../support/kms.js'
import { requireFrom } from '../support/peers.js'

const load = requireFrom('signer')
const kit = load('@solana/kit')
const { LiteSVM, TransactionMetadata } = load('litesvm')
const system = load('@solana-program/system')
const token = load('@solana-program/token')

const SOL = 10n ** 9n
const base64 = (bytes) => Buffer.from(bytes).toString('base64')
const pay = (source, destination, amount) => system.getTransferSolInstruction({ source, destination, amount })

async function startWorld(options = {}) {
  const signer = await startKms({ ...options, keys: [keyOf('sol', 'wallet', 2, 'ed25519')] })
  const us = kit.createNoopSigner((await signer.client.key('sol')).address)
  const [friend, stranger] = [await kit.generateKeyPairSigner(), await kit.generateKeyPairSigner()]
  const svm = new LiteSVM()
  for (const { address } of [us, friend, stranger]) svm.airdrop(address, 10n * SOL)

  const messageOf = (instructions, { version = 0, payer = us } = {}) =>
    kit.pipe(
      kit.createTransactionMessage({ version }),
      (message) => kit.setTransactionMessageFeePayerSigner(payer, message),
      (message) => svm.setTransactionMessageLifetimeUsingLatestBlockhash(message),
      (message) => kit.appendTransactionMessageInstructions(instructions, message),
    )
  const wireOf = async (message) =>
    kit.getTransactionEncoder().encode(await kit.partiallySignTransactionMessageWithSigners(message))
  const call = (method, fields) => signer.call(`locksign.solana.SolanaSigner/${method}`, { key_id: 'sol', ...fields })

  /** `ran`, or else why not. */
  async function run(bytes, method = 'SignTransaction', fields = {}) {
    const reply = await call(method, { transaction: base64(bytes), ...fields })
    if (reply.code) return reply.message
    const signed = kit
      .getTransactionDecoder()
      .decode(Buffer.from(reply.signedTransaction ?? reply.transaction, 'base64'))
    const result = svm.sendTransaction(signed)
    return result instanceof TransactionMetadata ? 'ran' : `${result}`
  }
  const send = async (...instructions) => run(await wireOf(messageOf(instructions)))
  const setRules = (...rules) => signer.kms.update({ policy: policyOf(rules, [], 'sol') })
  return { ...signer, svm, us, friend, stranger, messageOf, wireOf, call, run, send, setRules }
}

test.each(['legacy', 0])(
  'litesvm runs a transaction of version %s: whole, as a message, and partly signed',
  async (version) => {
    await using world = await startWorld()
    const { svm, us, friend, messageOf, wireOf, run } = world
    const payment = (amount) => messageOf([pay(us, friend.address, amount)], { version })
    expect(await run(await wireOf(payment(1n)))).toBe('ran')
    expect(await run(kit.compileTransaction(payment(2n)).messageBytes)).toBe('ran')

    const stale = await wireOf(payment(4n))
    svm.expireBlockhash()
    expect(await run(stale, 'SignTransaction', { recent_blockhash: svm.latestBlockhash() })).toBe('ran')
    expect(svm.getBalance(friend.address)).toBe(10n * SOL + 7n)

    const sponsored = await wireOf(messageOf([pay(us, friend.address, 8n)], { version, payer: friend }))
    expect(await run(sponsored, 'SignTransaction', { recent_blockhash: friend.address })).toMatch(/would void/)
    expect(await run(sponsored, 'PartialSign')).toBe('ran')
    expect(await run(await wireOf(messageOf([pay(friend, us.address, 1n)], { version, payer: friend })))).toMatch(
      /not a signer/,
    )
    for (const damaged of [stale.subarray(0, -1), [...stale, 0], []])
      expect(await run(damaged)).toMatch(/^The transaction/)
  },
)

test('rules see system transfers, and a message is no way round them', async () => {
  await using world = await startWorld()
  const { us, friend, stranger, messageOf, wireOf, send } = world
  world.setRules(
    { type: 'allowlist', addresses: [friend.address] },
    { type: 'value_limit', max_value: 10, period_seconds: 60 },
    { type: 'fee_cap', max_fee: 20_000 },
  )
  expect(await send(pay(us, friend.address, 6n))).toBe('ran')
  expect(await send(pay(us, friend.address, 3n), pay(us, friend.address, 2n))).toMatch(/"value_limit"/)
  expect(await send(pay(us, stranger.address, 1n))).toMatch(/"allowlist"/)
  expect(await send(pay(stranger, us.address, SOL))).toBe('ran')
  expect(await send(system.getAssignInstruction({ account: us, programAddress: stranger.address }))).toMatch(
    /cannot be known/,
  )
  const price = {
    programAddress: 'ComputeBudget111111111111111111111111111111',
    data: Buffer.from('030000010000000000', 'hex'),
  }
  expect(await send(price, pay(us, friend.address, 1n))).toMatch(/"fee_cap"/)

  const hidden = kit.compressTransactionMessageUsingAddressLookupTables(messageOf([pay(us, stranger.address, 1n)]), {
    [friend.address]: [stranger.address],
  })
  expect(await world.run(await wireOf(hidden))).toContain(`${friend.address}:0 is not on the list`)
  const message = base64(kit.compileTransaction(messageOf([pay(us, stranger.address, SOL)])).messageBytes)
  expect(await world.call('SignMessage', { message })).toMatchObject({
    code: 'permission_denied',
    reason: 'solana/refused',
  })
})

test("rules see token transfers, and know an owner's token account", async () => {
  await using world = await startWorld()
  const { us, friend, stranger, send } = world
  const [mint, tokenProgram] = [await kit.generateKeyPairSigner(), token.TOKEN_PROGRAM_ADDRESS]
  const accountOf = async ({ address }) =>
    (await token.findAssociatedTokenPda({ owner: address, mint: mint.address, tokenProgram }))[0]
  const open = ({ address }) =>
    token.getCreateAssociatedTokenIdempotentInstructionAsync({ payer: us, owner: address, mint: mint.address })
  const source = await accountOf(us)
  expect(
    await send(
      system.getCreateAccountInstruction({
        payer: us,
        newAccount: mint,
        lamports: SOL,
        space: 82,
        programAddress: tokenProgram,
      }),
      token.getInitializeMint2Instruction({ mint: mint.address, decimals: 0, mintAuthority: us.address }),
      await open(us),
      token.getMintToInstruction({ mint: mint.address, token: source, mintAuthority: us, amount: 1000 }),
    ),
  ).toBe('ran')

  world.setRules(
    { type: 'allowlist', addresses: [friend.address] },
    { type: 'token_limit', token: mint.address, max_value: 100, period_seconds: 0 },
  )
  const fields = async (to, amount) => ({
    source,
    mint: mint.address,
    destination: await accountOf(to),
    authority: us,
    amount,
    decimals: 0,
  })
  const move = async (to, amount) => token.getTransferCheckedInstruction(await fields(to, amount))
  expect(await send(await open(friend), await move(friend, 100))).toBe('ran')
  expect(await send(await move(friend, 101))).toMatch(/"token_limit"/)
  expect(await send(await move(stranger, 1))).toMatch(/"allowlist"/)
  expect(await send(token.getTransferInstruction(await fields(friend, 1)))).toMatch(/^The rule/)
  const approval = { source, mint: mint.address, delegate: friend.address, owner: us, amount: 101, decimals: 0 }
  expect(await send(token.getApproveCheckedInstruction(approval))).toMatch(/"token_limit"/)
  expect(token.decodeToken(world.svm.getAccount(await accountOf(friend))).data.amount).toBe(100n)
})

test('@solana/kit signs through the server, under its policy, and with the present Memo program', async () => {
  await using world = await startWorld()
  const { svm, friend, stranger, messageOf } = world
  world.setRules({ type: 'allowlist', addresses: [friend.address] })
  const payer = await createRemoteSolanaSigner({ client: world.client, keyId: 'sol' })
  const sign = (...instructions) => kit.signTransactionMessageWithSigners(messageOf(instructions, { payer }))
  const signed = await sign(pay(payer, friend.address, 5n))
  expect(svm.sendTransaction(signed)).toBeInstanceOf(TransactionMetadata)
  expect(world.audited.at(-1).transaction).toBe(kit.getSignatureFromTransaction(signed))
  await expect(sign(pay(payer, stranger.address, 5n))).rejects.toMatchObject({ code: 'policy/refused' })
  const memo = { programAddress: 'Memo4c2pN8afCj432Lb7RMVKi9PbQnnW7ewFFaV3oAH', data: Buffer.from('rent') }
  expect(kit.isFullySignedTransaction(await sign(memo))).toBe(true)

  const message = kit.createSignableMessage('hello')
  const [{ [payer.address]: signature }] = await payer.signMessages([message])
  expect(await kit.verifySignature(await kit.getPublicKeyFromAddress(payer.address), signature, message.content)).toBe(
    true,
  )
})

test('with a node, the rules see what a lookup table holds, and only once that is final', async () => {
  const node = { account: null, isDown: false }
  async function answer({ body }) {
    const { method, params } = JSON.parse(Buffer.from(body).toString())
    expect([method, params[1]]).toEqual(['getMultipleAccounts', { encoding: 'base64', commitment: 'finalized' }])
    return jsonResponse(
      200,
      node.isDown ? { error: { code: -32005, message: 'Node is behind' } } : { result: { value: [node.account] } },
    )
  }
  const listener = await listen({ handler: toNodeHandler(answer, { maxBodyBytes: 4096 }) })
  await using _ = { [Symbol.asyncDispose]: () => listener.close() }
  await using world = await startWorld({ solana: { solanaNodeUrl: listener.url } })
  const { svm, us, friend, stranger, messageOf, wireOf, run } = world
  const addresses = [stranger.address, friend.address]
  const table = lookupTableOf((await kit.generateKeyPairSigner()).address, addresses)
  svm.setAccount(table)
  svm.warpToSlot(10n)
  world.setRules({ type: 'allowlist', addresses: [friend.address] })
  const send = async ({ address }) =>
    run(
      await wireOf(
        kit.compressTransactionMessageUsingAddressLookupTables(messageOf([pay(us, address, 1n)]), {
          [table.address]: addresses,
        }),
      ),
    )

  expect(await send(friend)).toContain(`${table.address}:1 is not on the list`)
  node.account = { owner: table.programAddress, data: [base64(table.data), 'base64'] }
  expect([await send(friend), await send(stranger)]).toEqual([
    'ran',
    expect.stringContaining(`${stranger.address} is not`),
  ])
  node.isDown = true
  expect(await send(friend)).toMatch(/did not give .* Node is behind/)
})
