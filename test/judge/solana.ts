import { base58 } from '@scure/base'
import { signerOperations } from 'ringsum/kms'
import { expect } from 'vitest'
import { keyOf } from '../support/kms.js'
import { requireFrom } from '../support/peers.js'
import { amountOf, COIN } from './court.js'

const load = requireFrom('signer')
const kit = load('@solana/kit')
const { LiteSVM, TransactionMetadata } = load('litesvm')
const system = load('@solana-program/system')
const token = load('@solana-program/token')

const UNIT = 10n ** 7n
const PLENTY = 10n ** 13n
const PROGRAMS = [token.TOKEN_PROGRAM_ADDRESS, 'TokenzQdBNbLqP5VEhdkAS6EPFLC1PHnBqCXEpPxuEb']
const { READONLY_SIGNER } = kit.AccountRole
const addressOf = (byte) => base58.encode(new Uint8Array(32).fill(byte))
const [FRIEND, STRANGER, NONCE, TABLE] = [11, 12, 13, 14].map(addressOf)
const MINTS = [15, 16].map(addressOf)

/** An account that is a lookup table of these addresses. */
export function lookupTableOf(address, addresses) {
  const header = Buffer.alloc(56)
  header.writeUInt32LE(1)
  header.writeBigUInt64LE(2n ** 64n - 1n, 4)
  const data = Buffer.concat([header, ...addresses.map((one) => base58.decode(one))])
  return {
    address,
    data,
    lamports: PLENTY,
    programAddress: 'AddressLookupTab1e1111111111111111111111111',
    executable: false,
  }
}

/** An instruction that has the Ed25519 precompile verify one signature `count` times. */
async function precompileOf(signer) {
  const message = Buffer.from('m')
  const proof = Buffer.concat([signer.publicKey, await signer.sign(message), message])
  return (count) => {
    const at = 2 + 14 * count
    const offsets = Buffer.from(Uint16Array.of(at + 32, 0xffff, at, 0xffff, at + 96, 1, 0xffff).buffer)
    const data = Buffer.concat([Buffer.from([count, 0]), ...Array(count).fill(offsets), proof])
    return { programAddress: 'Ed25519SigVerify111111111111111111111111111', data }
  }
}

/** The key has lamports of its own, in a nonce account and behind a seed, and tokens of both token programs. */
async function createAccounts(us) {
  const seeded = await kit.createAddressWithSeed({
    baseAddress: us,
    seed: 's',
    programAddress: system.SYSTEM_PROGRAM_ADDRESS,
  })
  const accountOf = (address, programAddress, data) => ({
    address,
    programAddress,
    data,
    lamports: PLENTY,
    executable: false,
  })
  const nonce = { version: 1, state: 1, authority: us, blockhash: addressOf(1), lamportsPerSignature: 5000 }
  const wallets = [
    ...[us, seeded, FRIEND, STRANGER].map((one) => accountOf(one, system.SYSTEM_PROGRAM_ADDRESS, new Uint8Array())),
    accountOf(NONCE, system.SYSTEM_PROGRAM_ADDRESS, system.getNonceEncoder().encode(nonce)),
  ]
  const [mints, holdings] = [[], []]
  for (const [i, mint] of MINTS.entries()) {
    const fields = { mintAuthority: null, supply: 3n * PLENTY, decimals: 0, isInitialized: true, freezeAuthority: null }
    mints.push(accountOf(mint, PROGRAMS[i], token.getMintEncoder().encode(fields)))
    for (const owner of [us, FRIEND, STRANGER]) {
      const [address] = await token.findAssociatedTokenPda({ owner, mint, tokenProgram: PROGRAMS[i] })
      const state = {
        mint,
        owner,
        amount: PLENTY,
        delegate: null,
        state: 1,
        isNative: null,
        delegatedAmount: 0,
        closeAuthority: null,
      }
      holdings.push({ ...accountOf(address, PROGRAMS[i], token.getTokenEncoder().encode(state)), mint, owner })
    }
  }
  const listed = [FRIEND, STRANGER, ...MINTS, ...holdings.map(({ address }) => address)]
  return { seeded, wallets, holdings, listed, all: [...wallets, ...mints, ...holdings, lookupTableOf(TABLE, listed)] }
}

export async function startSolanaWorld() {
  const { signer } = keyOf('sol', 'wallet', 2, 'ed25519')
  const us = kit.createNoopSigner(base58.encode(signer.publicKey))
  const { seeded, wallets, holdings, listed, all } = await createAccounts(us.address)
  const verifying = await precompileOf(signer)
  const svm = new LiteSVM().withTransactionHistory(0n)
  svm.warpToSlot(10n)
  const holdingOf = (owner, mint) => holdings.find((one) => one.owner === owner && one.mint === mint).address

  /** What each of the people holds or may take, and all the lamports there are. */
  function measure() {
    const lamports = wallets.map(({ address }) => ({ to: address, asset: COIN, amount: svm.getBalance(address) ?? 0n }))
    const tokens = holdings.flatMap(({ address, mint: asset, owner }) => {
      const now = token.decodeToken(svm.getAccount(address)).data
      if (owner !== us.address) return { to: owner, account: address, asset, amount: now.amount }
      const mayTake = (to) => (now.owner === to ? now.amount : now.delegate.value === to ? now.delegatedAmount : 0n)
      return [FRIEND, STRANGER].map((to) => ({ to, asset, amount: mayTake(to), isAllowance: true }))
    })
    const owner = svm.getAccount(us.address).programAddress
    const nonce = system.decodeNonce(svm.getAccount(NONCE)).data.authority
    const taken = [owner, nonce].map((to) => ({ to: STRANGER, asset: COIN, amount: to === STRANGER ? PLENTY : 0n }))
    return {
      dials: [...lamports, ...tokens, ...taken],
      lamports: lamports.reduce((sum, { amount }) => sum + amount, 0n),
    }
  }
  function execute({ raw }) {
    const before = measure()
    const transaction = kit.getTransactionDecoder().decode(raw)
    const result = svm.sendTransaction(transaction)
    const after = measure()
    const changes = after.dials.map((dial, i) => ({ ...dial, amount: dial.amount - before.dials[i].amount }))
    // Each request begins with the same accounts, so one that gives an account away does not spoil the next.
    for (const account of all) svm.setAccount(account)
    return {
      moves: changes.filter(({ to, amount }) => [FRIEND, STRANGER].includes(to) && amount > 0n),
      fee: before.lamports - after.lamports,
      ran: result instanceof TransactionMetadata,
      problem: result instanceof TransactionMetadata ? undefined : `${result}`,
      id: kit.getSignatureFromTransaction(transaction),
    }
  }

  function request(dice) {
    const plot = { moves: [], isPlain: true, fee: 5000n }
    function move(asset, isAllowance = false) {
      plot.moves.push({
        to: dice.pick(FRIEND, FRIEND, FRIEND, STRANGER),
        asset,
        amount: amountOf(dice, UNIT),
        isAllowance,
      })
      return plot.moves.at(-1)
    }
    const disguised = (instruction) => {
      plot.isPlain = false
      return instruction
    }
    /** Puts the key's account later than its usual place, behind a bystander's. */
    const shifted = (instruction) => {
      const place = instruction.accounts.findLastIndex(({ address }) => address === us.address)
      const accounts = [
        ...instruction.accounts.with(place, { address: FRIEND, role: 0 }),
        { address: us.address, role: READONLY_SIGNER },
      ]
      return disguised({ ...instruction, accounts })
    }
    const which = dice.pick(0, 0, 1)
    const [mint, config] = [MINTS[which], { programAddress: PROGRAMS[which] }]
    const source = holdingOf(us.address, mint)
    function tokenFields() {
      const { to, amount } = move(mint)
      return { source, mint, destination: holdingOf(to, mint), authority: us, amount, decimals: 0 }
    }
    const kinds = {
      transfer({ to, amount } = move(COIN)) {
        return system.getTransferSolInstruction({ source: us, destination: to, amount })
      },
      nonce({ to, amount } = move(COIN)) {
        return system.getWithdrawNonceAccountInstruction({
          nonceAccount: NONCE,
          recipientAccount: to,
          nonceAuthority: us,
          withdrawAmount: amount,
        })
      },
      seed({ to, amount } = move(COIN)) {
        const from = { source: seeded, baseAccount: us, fromSeed: 's', fromOwner: system.SYSTEM_PROGRAM_ADDRESS }
        return system.getTransferSolWithSeedInstruction({ ...from, destination: to, amount })
      },
      token() {
        const checked = token.getTransferCheckedInstruction(tokenFields(), config)
        const withFee = Buffer.concat([Buffer.from([26, 1]), checked.data.subarray(1), Buffer.alloc(8)])
        return which === 1 && dice.chance(50) ? { ...checked, data: withFee } : checked
      },
      approval({ to, amount } = move(mint, true)) {
        return token.getApproveCheckedInstruction(
          { source, mint, delegate: to, owner: us, amount, decimals: 0 },
          config,
        )
      },
      unnamedToken: () => disguised(token.getTransferInstruction(tokenFields(), config)),
      takeover: () =>
        disguised(
          dice.pick(
            system.getAssignInstruction({ account: us, programAddress: STRANGER }),
            system.getAuthorizeNonceAccountInstruction({
              nonceAccount: NONCE,
              nonceAuthority: us,
              newNonceAuthority: STRANGER,
            }),
          ),
        ),
      precompile(count = dice.pick(1, 5, 30)) {
        plot.fee += 5000n * BigInt(count)
        return disguised(verifying(count))
      },
    }
    const route = dice.pick(...Object.keys(kinds))
    const others = dice.chance(40) ? [dice.pick('transfer', 'token')] : []
    const instructions = [route, ...others].map((kind) => {
      const instruction = kinds[kind]()
      if (kind === 'takeover' || kind === 'precompile') return instruction
      if (dice.chance(kind === 'nonce' ? 50 : 10)) return shifted(instruction)
      return dice.chance(10) && kind !== 'token'
        ? disguised({ ...instruction, data: Buffer.concat([instruction.data, Buffer.alloc(3, 9)]) })
        : instruction
    })
    if (dice.chance(20))
      instructions.push({ programAddress: 'MemoSq4gqABAXKb96qnH8TysNcWxMyWCqXgDLGmfcHr', data: Buffer.from('rent') })

    const [version, tip] = [dice.pick('legacy', 0, 0, 1), BigInt(dice.pick(0, 0, 1000, 400_000))]
    plot.fee += tip
    const budget = (number, value, size) => ({
      programAddress: 'ComputeBudget111111111111111111111111111111',
      data: Buffer.concat([Buffer.from([number]), Buffer.from(BigUint64Array.of(value).buffer, 0, size)]),
    })
    if (version !== 1) instructions.push(budget(2, 1_000_000n, 4), budget(3, tip, 8))
    let message = kit.pipe(
      kit.createTransactionMessage({ version }),
      (draft) => kit.setTransactionMessageFeePayerSigner(us, draft),
      (draft) => svm.setTransactionMessageLifetimeUsingLatestBlockhash(draft),
      (draft) => kit.appendTransactionMessageInstructions(instructions, draft),
    )
    const settings = { priorityFeeLamports: tip, computeUnitLimit: 1_000_000, loadedAccountsDataSizeLimit: 2 ** 25 }
    if (version === 1) message = kit.setTransactionMessageConfig(settings, message)
    const [hasTable, hasNode] = [version === 0 && dice.chance(60), dice.chance(60)]
    if (hasTable) message = kit.compressTransactionMessageUsingAddressLookupTables(message, { [TABLE]: listed })
    if (hasTable && !hasNode) plot.isPlain = false

    const compiled = kit.compileTransaction(message)
    const bytes = dice.chance(50) ? compiled.messageBytes : kit.getTransactionEncoder().encode(compiled)
    const readTables = hasNode ? async () => new Map([[TABLE, listed]]) : undefined
    return { ...plot, route, execute, operation: signerOperations.solanaTransaction(bytes, undefined, readTables) }
  }

  for (const account of all) svm.setAccount(account)
  expect(svm.getBalance(NONCE)).toBe(PLENTY)
  return {
    routes: ['transfer', 'nonce', 'seed', 'token', 'approval', 'unnamedToken', 'takeover', 'precompile'],
    stage: (dice) => ({
      ...{ signer, tokens: MINTS, hasCoin: true, chain: 'solana', unit: UNIT, feeUnit: 5000n },
      people: { friend: FRIEND, stranger: STRANGER },
      naming: { rules: [], addresses: [] },
      request: () => request(dice),
    }),
  }
}
