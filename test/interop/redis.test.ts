import { connectRedisBus } from 'ringsum/gateway/redis'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { sharingScenarios } from '../gateway/sharing-scenarios.js'
import { rpcCall, useNetwork } from '../scenarios/support.js'
import { startRedis } from '../support/databases.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { startPathGateway, startRelayMiner } from '../support/network.js'
import { until } from '../support/processes.js'

let redis = null
let channels = 0
beforeAll(async () => {
  redis = await startRedis()
})
afterAll(() => redis?.stop())

sharingScenarios(() => {
  const channel = `test-${++channels}`
  return async () => {
    const [host, port] = redis.address.split(':')
    const bus = connectRedisBus({ host, port: Number(port), password: redis.password, channel })
    onTestFinished(() => bus.close())
    let isConnected = false
    bus.subscribe((news) => {
      isConnected ||= news === '{}'
    })
    await until('Redis', () => bus.publish('{}') ?? isConnected)
    return bus
  }
})

describe('two servers with redis_config', () => {
  const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 10_000n })

  test('serve on while Redis is down, and share again once it is back', async () => {
    const network = useChain()
    const redis_config = { address: redis.address, password: redis.password }
    const start = (workers) =>
      startPathGateway(network, {}, (file) => Object.assign(file, { redis_config }), '--workers', workers)
    await using _ = await startRelayMiner(network)
    await using one = await start('2')
    await using other = await start('1')
    await other.printed(/sharing through Redis/)

    await redis.stop()
    await one.printed(/cannot reach Redis/)
    expect((await fetch(`${one.url}/echo`, { method: 'POST', body: rpcCall(1) })).status).toBe(200)
    await redis.start()
    for (const gateway of [one, other]) await gateway.printed(/cannot reach Redis.*sharing through Redis/s)

    for (let i = 0; i < 12; i++) await fetch(`${one.url}/echo/status/500`)
    const benched = async () =>
      (await (await fetch(`${other.url}/disqualified_endpoints`, { headers: { 'Target-Service-Id': 'echo' } })).json())
        .disqualified_service_endpoints_count
    await expect.poll(benched).toBe(1)
    expect(one.output()).not.toContain(redis.password)
    expect(await one.stop()).toBe(0)
  })
})
