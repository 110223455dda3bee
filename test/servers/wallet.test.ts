import { readdirSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { addressOf } from 'ringsum/keys'
import { openKeyring, openKeystore } from 'ringsum/keys/node'
import { loadStakeFile, loadSuppliersFile } from 'ringsum/miner/server'
import { createMnemonic } from 'ringsum/wallet'
import { parseTransactionFile } from 'ringsum/wallet/fleet'
import { describe, expect, test } from 'vitest'
import { useNetwork } from '../scenarios/support.js'
import { hex } from '../support/bytes.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { coded } from '../support/errors.js'
import { runCommand } from '../support/processes.js'

const useChain = useNetwork(startDevnetNetwork)
const AS_TERMINAL = { NODE_OPTIONS: '--import=data:text/javascript,process.stdin.isTTY=true' }

const run = (words, options = {}) => runCommand('relayminer', words.split(' '), { cwd: useChain().home, ...options })
const onChain = (words, options = {}) =>
  run(`${words} --home . --node ${useChain().rpcUrl} --chain-id ${useChain().chainId}`, options)

function fileWith(name, content) {
  writeFileSync(join(useChain().home, name), content)
  return join(useChain().home, name)
}

async function balanceOf(address) {
  await useChain().chain.height({ fresh: true })
  return useChain().chain.balance(address)
}

describe('keys', () => {
  const locked = (password = 'long enough') =>
    openKeyring({ home: join(useChain().home, 'locked'), backend: 'file', password })

  test('a new keyring is locked and private, and its words bring the same keys back', async () => {
    const made = await run('keys add op --count 2 --home locked --json', { input: 'long enough\n' })
    const { keys, mnemonic } = JSON.parse(made.stdout)
    expect(keys.map(({ name }) => name)).toEqual(['op-1', 'op-2'])
    const folder = join(useChain().home, 'locked/keyring-file')
    expect(readdirSync(folder).map((file) => statSync(join(folder, file)).mode & 0o077)).toEqual([0, 0, 0, 0, 0])

    const back = await run('keys import op --count 2 --home other --keyring-backend test --json', { input: mnemonic })
    expect(JSON.parse(back.stdout)).toEqual({ keys })
    expect(back.stderr).toContain('a test keyring has no password')
  })

  test('no key is replaced, doubled, or written under another password', async () => {
    const secret = hex(await locked().secretKey('op-1'))
    const fresh = { name: 'new', secret: createMnemonic() }
    await expect(locked().add({ ...fresh, name: 'op', count: 3 })).rejects.toThrow(coded('keyring/name-taken'))
    await expect(locked().add({ name: 'twin', secret })).rejects.toThrow(coded('key/exists', /as "op-1"/))
    await expect(locked('another one').add(fresh)).rejects.toThrow(coded('keyring/wrong-password'))
    for (const name of ['../up', 'op-*', secret])
      await expect(locked().add({ ...fresh, name })).rejects.toThrow(coded('argument/invalid', /^A key's name/))
    await locked().add({ name: 'op-1', secret })
    expect(await locked().names()).toEqual(['op-1', 'op-2'])
    const short = openKeyring({ home: join(useChain().home, 'short'), backend: 'file', password: 'short' })
    await expect(short.add(fresh)).rejects.toThrow(/8 to 72 bytes/)
  })
})

test('a payment is shown first, and is sent only after a yes', async () => {
  const to = addressOf(Uint8Array.of(2, ...new Uint8Array(32).fill(1)))
  const send = (options = {}) => onChain(`send ${to} 1.5pokt --from spare`, options)
  const [unattended, declined, bare] = await Promise.all([
    send({ input: 'y\n' }),
    send({ env: AS_TERMINAL, input: '\n' }),
    onChain(`send ${to} 15 --from spare --yes`),
  ])
  expect([unattended, declined, bare]).toMatchObject([
    { code: 1, stderr: expect.stringContaining('add --yes') },
    { code: 1, stdout: expect.stringContaining(`Sends 1.5 POKT to ${to}.`) },
    { code: 1, stderr: expect.stringContaining('its unit') },
  ])
  expect(await send({ env: AS_TERMINAL, input: 'y\n' })).toMatchObject({ code: 0 })
  expect(await balanceOf(to)).toBe(1_500_000n)
})

test("a key in the signer's keystore is funded, stakes and sends, unless it has another purpose", async () => {
  const keystore = openKeystore(join(useChain().home, 'keystore'))
  const add = (id, purpose, byte) =>
    keystore.add({ id, purpose, curve: 'secp256k1', secretKey: new Uint8Array(32).fill(byte) }, 'secret')
  const address = addressOf((await add('hot', 'relay', 1)).publicKey)
  await add('votes', 'consensus', 2)
  const withKeystore = (words) =>
    onChain(`${words} --keystore keystore`, { env: { RINGSUM_KEYSTORE_PASSWORD: 'secret' } })
  fileWith('hot.yaml', `owner_address: ${address}\nstake_amount: 2000000upokt`)

  expect(await onChain(`fund ${address} --below 10pokt --from spare --yes`)).toMatchObject({ code: 0 })
  expect(
    await Promise.all([
      withKeystore('stake supplier --config hot.yaml --stake-only --from hot'),
      withKeystore(`send ${useChain().keys.spare.address} 3pokt --from hot --yes`),
      withKeystore(`send ${address} 1pokt --from votes --yes`),
    ]),
  ).toMatchObject([{ code: 0 }, { code: 0 }, { code: 1, stderr: expect.stringContaining('is a consensus key') }])
  expect((await withKeystore('balances')).stdout).toMatch(new RegExp(`hot +${address} +4\\.99\\d+ +2\\n`))
})

describe('a file of many suppliers', () => {
  const services = '[{ service_id: echo, endpoints: [{ publicly_exposed_url: "https://a.example", rpc_type: REST }] }]'
  const shared = `owner_address: pokt1owner\nstake_amount: 5upokt\nservices: ${services}\n`

  test('gives each operator the shared terms, unless it has its own', async () => {
    const file = fileWith('many.yaml', `${shared}operators: [op-*, { operator: big, stake_amount: 9upokt }]`)
    const same = { ownerAddress: 'pokt1owner', services: [{ serviceId: 'echo' }] }
    expect((await loadSuppliersFile(file)).config).toMatchObject([
      { ...same, operatorAddress: 'op-*', stake: 5n },
      { ...same, operatorAddress: 'big', stake: 9n },
    ])
    await expect(loadStakeFile(file, { role: 'supplier' })).rejects.toThrow(/operators is for `stake suppliers`/)
  })

  test('may have no misspelt key, which would leave an operator with the shared stake', async () => {
    const file = fileWith('typo.yaml', `${shared}operators: [{ operator: big, stake_amont: 9upokt }]`)
    await expect(loadSuppliersFile(file)).rejects.toThrow(/typo.yaml:4: .*Did you mean stake_amount/)
  })
})

describe('a transaction file', () => {
  const send = (from) => ({
    '@type': '/cosmos.bank.v1beta1.MsgSend',
    ...{ from_address: from, to_address: 'b', amount: [{ denom: 'upokt', amount: '1' }] },
  })
  const textOf = (messages, fee = {}) =>
    JSON.stringify({ body: { messages }, auth_info: { fee: { gas_limit: '1', ...fee } }, signatures: [] })

  test.each([
    ['a message that has no summary', textOf([send('a'), { '@type': '/cosmos.authz.v1beta1.MsgGrant' }]), /MsgGrant/],
    ['a field that has none', textOf([{ ...send('a'), extra: 1 }]), /extra/],
    ['a second signer', textOf([send('a'), send('c')]), /more than one signer/],
    ['another payer', textOf([send('a')], { payer: 'c' }), /more than one signer/],
    ['no message', textOf([]), /no message/],
    ['a cut end', textOf([send('a')]).slice(0, -9), /not JSON/],
  ])('is refused with %s', (_, text, problem) => {
    expect(() => parseTransactionFile(text)).toThrow(coded('cosmos/invalid-transaction', problem))
  })

  test('cannot move the cursor over its own summary', async () => {
    const { address } = useChain().keys.spare
    fileWith('odd.json', textOf([{ ...send(address), to_address: 'thief\u001b[1A' }]))
    const { code, stdout, stderr } = await run('sign odd.json --home . --chain-id a --account-number 1 --sequence 0')
    expect({ code, stdout, stderr }).toEqual({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining('thief\\u001b[1A'),
    })
  })
})
