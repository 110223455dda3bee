import { createHash } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createTransactor, MsgSendSchema, packMessage } from 'ringsum/cosmos'
import { publicKeyOf } from 'ringsum/curve'
import { addressOf, createSecp256k1Signer } from 'ringsum/keys'
import { writeTestKeyring } from 'ringsum/keys/node'
import { sessionAt } from 'ringsum/session'
import { createStaker, queryGateway, queryStakingParams } from 'ringsum/staking'
import { beforeAll, describe, expect, test } from 'vitest'
import { draftOf } from '../../src/staking/drafts.js'
import { coded } from '../support/errors.js'
import { nextSession, relayMinerFlags, startRelayMiner } from '../support/network.js'
import { runCommand } from '../support/processes.js'
import { rpcCall, useNetwork } from './support.js'

const POKT = 1_000_000n
const FUNDS = 10_000n * POKT
const MANY_GATEWAYS = Array.from({ length: 8 }, (_, i) => `gateway${i}`)

const keys = Object.fromEntries(
  ['solo', 'owner', 'operator', 'user', 'portal', 'stranger', ...MANY_GATEWAYS].map((name) => {
    const secretKey = createHash('sha256').update(`staking ${name}`).digest()
    return [name, { secretKey, address: addressOf(publicKeyOf(secretKey)) }]
  }),
)
const at = Object.fromEntries(Object.entries(keys).map(([name, { address }]) => [name, address]))
const coin = (amount) => ({ denom: 'upokt', amount: `${amount}` })

const NON_CUSTODIAL = `
owner_address: ${at.owner}
operator_address: ${at.operator}
stake_amount: 500000000upokt
default_rev_share_percent: {${at.owner}: 100}
services:
  - service_id: echo
    rev_share_percent:
      ${at.owner}: 85
      ${at.operator}: 15
    endpoints:
      - publicly_exposed_url: https://relay.example.com:8443/v1
        rpc_type: json_rpc
        config: {timeout: 10}
      - publicly_exposed_url: wss://relay.example.com
        rpc_type: WEBSOCKET
`

const endpoint = { url: 'http://127.0.0.1:1', rpcType: 'rest' }
const echo = (changes = {}) => ({ serviceId: 'echo', endpoints: [endpoint], ...changes })
const solo = (changes) => ({ type: 'stake-supplier', ownerAddress: at.solo, ...changes })
const offering = (changes) => solo({ services: [echo(changes)] })
const shared = (changes) => solo({ ownerAddress: at.owner, operatorAddress: at.operator, ...changes })
const application = (changes) => ({ type: 'stake-application', stake: 900n * POKT, serviceId: 'echo', ...changes })
const atUrl = (url) => offering({ endpoints: [{ ...endpoint, url }] })

// The signer, the action, our reason, and the real chain's.
const REFUSALS = [
  ['solo', solo({ stake: POKT - 1n }), /below the supplier minimum/, /must stake at least/],
  ['solo', solo({ stake: 0n }), /above 0/, /invalid supplier stake/],
  ['solo', solo({ stake: 2n * FUNDS }), /needs at least/, /insufficient funds/],
  ['solo', solo({ ownerAddress: 'pokt1x', operatorAddress: at.solo }), /owner is not a pokt/, /invalid owner/],
  ['solo', solo({ operatorAddress: 'cosmos1x', stake: POKT }), /operator is not a pokt/, /invalid operator/],
  ['stranger', solo({ ownerAddress: at.stranger }), /needs a stake amount/, /MUST be non-nil/],
  ['solo', offering({ serviceId: 'nowhere' }), /does not exist/, /does not exist/],
  ['solo', offering({ serviceId: 'x'.repeat(43) }), /1 to 42/, /invalid service/i],
  ['solo', solo({ services: [echo(), echo()] }), /listed twice/, /duplicate service/],
  ['solo', offering({ endpoints: [] }), /at least one endpoint/, /endpoints/],
  ['solo', offering({ endpoints: [{ ...endpoint, rpcType: 'smtp' }] }), /RPC type/, /UNKNOWN_RPC/],
  ...['grpc://a.example', 'http:a.example', 'http://a b', 'http://a.example/%zz', 'a.example:80'].map((url) => [
    'solo',
    atUrl(url),
    /URL with a host/,
    /invalid endpoint/,
  ]),
  ['solo', offering({ shares: { [at.solo]: 60, [at.owner]: 39 } }), /sum to 99/, /percentage sum/],
  ['solo', offering({ shares: { [at.solo]: 100, [at.owner]: 0 } }), /share 2 is 0/, /rev share value/],
  ['solo', offering({ shares: { nobody: 100 } }), /shareholder 1/, /rev share address/],
  ['solo', offering({ shares: { [at.solo]: 50, [at.solo.toUpperCase()]: 50 } }), /twice/, /duplicate rev share/],
  ['owner', shared({ services: [echo()] }), /Only the operator/, /only the operator/],
  ['operator', shared({ ownerAddress: at.operator }), /name another owner/, /not allowed to update the owner/],
  ['stranger', shared({ stake: 600n * POKT }), /may change this supplier/, /does not match owner/],
  ['stranger', { type: 'unstake-supplier', operatorAddress: at.operator }, /may unstake/, /not allowed to unstake/],
  ['stranger', { type: 'unstake-supplier' }, /No supplier/, /supplier not found/],
  ['stranger', { type: 'unstake-application' }, /No application/, /application not found/],
  ['stranger', { type: 'unstake-gateway' }, /No gateway/, /gateway not found/],
  ['stranger', application({ stake: POKT - 1n }), /below the application minimum/, /must stake at least/],
  ['stranger', application({ serviceId: 'a b' }), /1 to 42/, /invalid service/i],
  ['stranger', application({ spendLimit: POKT - 1n }), /spend limit/, /spend.limit/],
  ['user', application({ stake: 200n * POKT }), /must raise/, /higher than previous/],
  ['stranger', { type: 'stake-gateway', stake: 99n }, /below the gateway minimum/, /must stake at least/],
  ['portal', { type: 'stake-gateway', stake: 50n * POKT }, /must raise/, /higher than previous/],
  ['stranger', { type: 'delegate', gatewayAddress: at.portal }, /not a staked application/, /application not found/],
  ['user', { type: 'delegate', gatewayAddress: at.stranger }, /not a staked gateway/, /gateway not found/],
  ['user', { type: 'delegate', gatewayAddress: at.portal }, /already delegated/, /already delegated/],
  ['user', { type: 'undelegate', gatewayAddress: at.stranger }, /does not delegate/, /not delegated/],
]

/**
 * Each test builds on those before it. `show(network, role, address)` gives an actor as `pocketd query` prints it.
 * The devnet words its refusals as the SDK does, so their reasons are compared only on the real chain.
 */
export function stakingScenarios(start, { show, isReal }) {
  describe('staking', () => {
    // The devnet hurries through a session, so there it can be long enough for the busiest machine.
    const useChain = useNetwork(start, { sessionBlocks: isReal ? 48n : 400n, graceBlocks: 2n, windowBlocks: 8n })
    const signerOf = (name) => createSecp256k1Signer(keys[name] ?? useChain().keys[name])
    const stakerOf = (name) => createStaker({ chain: useChain().chain, signer: signerOf(name) })
    const act = async (name, action) => stakerOf(name).send(await stakerOf(name).plan(action))
    const shown = (role, name) => show(useChain(), role, at[name])
    const balanceOf = (name) => useChain().chain.balance(at[name])

    async function sendUnchecked(name, messages) {
      const { chain } = useChain()
      const timeoutHeight = (await chain.height({ fresh: true })) + 40n
      return createTransactor({ node: chain, signer: signerOf(name) }).send({ messages, timeoutHeight })
    }

    async function expectRefusal(name, action, ours, theirs) {
      await expect(stakerOf(name).plan(action)).rejects.toThrow(coded('staking/refused', ours))
      const unchecked = sendUnchecked(name, [draftOf(action, at[name]).message])
      await expect(unchecked).rejects.toThrow(coded('tx/rejected', isReal ? theirs : /would fail/))
    }

    function run(...args) {
      const { home, rpcUrl, chainId } = useChain()
      const node = ['--node', rpcUrl, '--chain-id', chainId]
      return runCommand('relayminer', [...args, ...node, '--home', home, '--keyring-backend', 'test'])
    }

    async function succeed(...args) {
      const { code, stdout, stderr } = await run(...args, '--json')
      expect({ code, stderr }).toMatchObject({ code: 0, stderr: expect.not.stringContaining('error') })
      return JSON.parse(stdout)
    }

    function file(name, text) {
      writeFileSync(join(useChain().home, name), text)
      return ['--config', join(useChain().home, name)]
    }

    beforeAll(async () => {
      const network = useChain()
      await writeTestKeyring(
        network.home,
        Object.fromEntries(Object.entries(keys).map(([name, key]) => [name, key.secretKey])),
      )
      const fromAddress = network.keys.spare.address
      const gift = (toAddress) => packMessage(MsgSendSchema, { fromAddress, toAddress, amount: [coin(FUNDS)] })
      await sendUnchecked('spare', Object.values(at).map(gift))
    })

    test("reads the chain's default terms", async () => {
      expect(await queryStakingParams(useChain().chain)).toEqual({
        minStake: { supplier: POKT, application: POKT, gateway: 100n },
        supplierStakingFee: 1n,
        maxDelegatedGateways: 7n,
      })
    })

    test('doctor and relay pass against a running relayminer', async () => {
      const network = useChain()
      await using _miner = await startRelayMiner(network)
      const { app, gateway, supplier } = network.keys
      const [doctor, relay] = await Promise.all([
        runCommand('relayminer', ['doctor', ...relayMinerFlags(network), '--json']),
        succeed('relay', '--app', app.address, '--from', 'gateway', '--payload', rpcCall(1)),
      ])
      // The disk and the limit on open files are this machine's, and may be low.
      const codes = JSON.parse(doctor.stdout)
        .findings.map(({ code }) => code)
        .filter((code) => !/^(config|disk|files)/.test(code))
      expect(codes).toEqual(['keys', 'node', 'stake', 'url', 'gas', 'balance', 'backend'].map((check) => `${check}/ok`))
      expect(doctor.code).toBe(0)
      expect(relay).toMatchObject({
        ok: true,
        session: { serviceId: 'echo', suppliers: [supplier.address] },
        supplier: { operatorAddress: supplier.address, rpcType: 'json_rpc' },
        ring: { signer: gateway.address, members: [app.address, gateway.address] },
        signature: { verified: true },
        difficulty: { met: true },
      })
      expect(JSON.parse(relay.reply.body).result.body).toBe(rpcCall(1))
    })

    test('a dry run sends nothing, and a custodial supplier then costs what it said', async () => {
      const text = `owner_address: ${at.solo}\nstake_amount: 400000000upokt\nservices:
  - {service_id: echo, endpoints: [{publicly_exposed_url: "http://127.0.0.1:1", rpc_type: REST}]}`
      const stake = ['stake', 'supplier', ...file('solo.yaml', text), '--from', 'solo']
      const plan = await succeed(...stake, '--dry-run')
      expect(plan).toMatchObject({ dryRun: true, deposit: '400000000', stakingFee: '1', warnings: [] })
      expect(await balanceOf('solo')).toBe(FUNDS)

      expect(await succeed(...stake)).toMatchObject({ dryRun: false, hash: expect.stringMatching(/^[0-9A-F]{64}$/) })
      expect(await balanceOf('solo')).toBe(FUNDS - 400n * POKT - 1n - BigInt(plan.gasFee))
      const rev_share = [{ address: at.solo, rev_share_percentage: '100' }]
      expect(await shown('supplier', 'solo')).toMatchObject({
        owner_address: at.solo,
        operator_address: at.solo,
        stake: coin(400n * POKT),
        service_config_history: [
          { service: { endpoints: [{ url: 'http://127.0.0.1:1', rpc_type: 'REST' }], rev_share } },
        ],
      })
    })

    test('the owner stakes, the operator sets services, and they start with the next session', async () => {
      const network = useChain()
      const stake = ['stake', 'supplier', ...file('shared.yaml', NON_CUSTODIAL)]
      await succeed(...stake, '--from', at.owner, '--stake-only')
      const { height } = await succeed(...stake, '--from', 'operator', '--services-only')
      const from = sessionAt(await network.chain.sharedParams(BigInt(height)), BigInt(height)).end + 1n
      await network.skipTo(from)

      expect(await shown('supplier', 'operator')).toMatchObject({
        owner_address: at.owner,
        operator_address: at.operator,
        stake: coin(500n * POKT),
        service_config_history: [{ activation_height: `${from}` }],
        services: [
          {
            service_id: 'echo',
            endpoints: [
              {
                url: 'https://relay.example.com:8443/v1',
                rpc_type: 'JSON_RPC',
                configs: [{ key: 'TIMEOUT', value: '10' }],
              },
              { url: 'wss://relay.example.com', rpc_type: 'WEBSOCKET' },
            ],
            rev_share: [
              { address: at.owner, rev_share_percentage: '85' },
              { address: at.operator, rev_share_percentage: '15' },
            ],
          },
        ],
      })
      const operatorsAt = async (height) => {
        const pair = { applicationAddress: network.keys.app.address, serviceId: 'echo' }
        return (await network.chain.session({ ...pair, height })).suppliers.map((one) => one.operatorAddress)
      }
      expect(await operatorsAt(from - 1n)).not.toContain(at.operator)
      expect(await operatorsAt(from)).toContain(at.operator)
    })

    test('an application and a gateway stake, and one delegates to the other', async () => {
      const text = 'stake_amount: 200000000upokt\nservice_ids: [echo]\nper_session_spend_limit: 5000000upokt'
      await Promise.all([
        succeed('stake', 'application', ...file('user.yaml', text), '--from', 'user'),
        succeed('stake', 'gateway', ...file('portal.yaml', 'stake_amount: 50000000upokt'), '--from', 'portal'),
      ])
      await succeed('delegate', at.portal, '--from', 'user')
      expect(await shown('gateway', 'portal')).toMatchObject({ address: at.portal, stake: coin(50n * POKT) })
      expect(await shown('application', 'user')).toMatchObject({
        stake: coin(200n * POKT),
        service_configs: [{ service_id: 'echo' }],
        per_session_spend_limit: coin(5n * POKT),
        delegatee_gateway_addresses: [at.portal],
      })
    })

    test.each(REFUSALS.map((row) => [row[2].source, row]))('we and the chain both refuse: %s', (_, row) =>
      expectRefusal(...row),
    )

    test('a command lists every problem at once, and pays nothing', async () => {
      const text = NON_CUSTODIAL.replace('500000000', '5').replace('85', '80').replace('wss:', 'ftp:')
      const before = await balanceOf('owner')
      const { code, stdout, stderr } = await run(
        'stake',
        'supplier',
        ...file('bad.yaml', text),
        '--from',
        'owner',
        '--json',
      )
      expect(code).toBe(1)
      expect(stderr).toMatch(/^error: The chain would refuse this, so nothing was sent:(\n- .*){4}\n$/)
      expect(JSON.parse(stdout).problems).toEqual(
        [/below the supplier minimum/, /Only the operator/, /endpoint 2/, /sum to 95/].map((text) =>
          expect.stringMatching(text),
        ),
      )
      expect(await balanceOf('owner')).toBe(before)
    })

    test('a lower stake is refunded to the owner, whoever signs', async () => {
      const before = await balanceOf('owner')
      await act('operator', shared({ stake: 450n * POKT }))
      expect(await balanceOf('owner')).toBe(before + 50n * POKT)
    })

    test('a spend limit stays until it is set to zero, and a service that does not exist is only warned of', async () => {
      const current = async () => {
        await useChain().chain.height({ fresh: true })
        return useChain().chain.application(at.user)
      }
      await act('user', application({ stake: 201n * POKT }))
      expect((await current()).perSessionSpendLimit).toMatchObject(coin(5n * POKT))
      const plan = await stakerOf('user').plan(application({ stake: 202n * POKT, spendLimit: 0n, serviceId: 'later' }))
      expect(plan).toMatchObject({ deposit: POKT, warnings: [expect.stringContaining('does not exist')] })
      const { height } = await stakerOf('user').send(plan)
      expect((await current()).perSessionSpendLimit).toBeUndefined()
      // The old service holds until the session ends.
      const session = await useChain().chain.session({ applicationAddress: at.user, serviceId: 'echo', height })
      expect(session.header.serviceId).toBe('echo')
    })

    test('an application has at most seven gateways', async () => {
      await Promise.all(MANY_GATEWAYS.map((name) => act(name, { type: 'stake-gateway', stake: 100n })))
      // In turn, since each makes the application larger, and so the next one dearer than its simulation.
      for (const name of MANY_GATEWAYS.slice(0, 6)) await act('user', { type: 'delegate', gatewayAddress: at[name] })
      await expectRefusal('user', { type: 'delegate', gatewayAddress: at.gateway7 }, /may have 7/, /\(max\)/)
      await succeed('undelegate', at.gateway0, '--from', 'user')
      expect((await shown('application', 'user')).delegatee_gateway_addresses).not.toContain(at.gateway0)
    })

    test('only the owner cancels an unbonding, which leaves the supplier with no services', async () => {
      await act('operator', { type: 'unstake-supplier' })
      await expectRefusal('operator', { type: 'unstake-supplier' }, /already unbonding/, /unbonding period/)
      await expectRefusal('operator', shared({ stake: 451n * POKT }), /may stake it again/, /cancel the unbonding/)
      const plan = await stakerOf('owner').plan(shared({ stake: 451n * POKT }))
      expect(plan.warnings).toEqual([expect.stringContaining('cancels'), expect.stringContaining('offer nothing')])
      await stakerOf('owner').send(plan)
      await nextSession(useChain())
      expect(await useChain().chain.supplier(at.operator)).toMatchObject({ unstakeSessionEndHeight: 0n, services: [] })
    })

    test('each stake comes back to its owner at the height that unstake gave', async () => {
      const network = useChain()
      const results = await Promise.all([
        succeed('unstake', 'supplier', at.operator, '--from', 'owner'),
        succeed('unstake', 'application', '--from', 'user'),
        succeed('unstake', 'gateway', '--from', 'portal'),
      ])
      const before = await Promise.all(['owner', 'user', 'portal'].map(balanceOf))
      await nextSession(network)
      await network.skipTo((await network.chain.height()) + 1n)
      expect((await network.chain.application(at.user)).delegateeGatewayAddresses).not.toContain(at.portal)
      await expectRefusal('user', { type: 'delegate', gatewayAddress: at.portal }, /has unstaked/, /no longer active/)

      // The test before this one ends as a session starts, so all three fall in that session.
      const [end, ...others] = results.map(({ unbondingEndHeight }) => BigInt(unbondingEndHeight))
      expect(others).toEqual([end, end])
      await network.skipTo(end - 20n)
      expect(await balanceOf('owner')).toBe(before[0])
      await network.skipTo(end)
      const after = await Promise.all(['owner', 'user', 'portal'].map(balanceOf))
      expect(after.map((balance, i) => balance - before[i])).toEqual([451n * POKT, 202n * POKT, 50n * POKT])
      expect(await queryGateway(network.chain, at.portal)).toBeUndefined()
    })
  })
}
