import { openPostgresRelayStore } from 'ringsum/miner/postgres'
import { connectPostgres } from 'ringsum/store/postgres'
import { expect, onTestFinished, test } from 'vitest'
import { a, relaysOf } from '../miner/store-contract.js'
import { clientOf } from '../scenarios/faults.js'
import { expectPaid, useNetwork } from '../scenarios/support.js'
import { text, utf8 } from '../support/bytes.js'
import { sql, startPgBouncer, startPostgres, startSynchronousStandby } from '../support/databases.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { nextSession, relayMinerFlags, settle, untilClaimed } from '../support/network.js'
import { startServer } from '../support/processes.js'

const useChain = useNetwork(startDevnetNetwork, { windowBlocks: 200n })

test('behind PgBouncer, a session that was claimed from the primary is proved from its synchronous standby', async () => {
  const network = useChain()
  await using primary = await startPostgres()
  await using standby = await startSynchronousStandby(primary)
  await using bouncer = await startPgBouncer(primary)
  expect(await sql(bouncer.url, 'show statement_timeout')).toEqual([{ statement_timeout: '10s' }])
  await using _ = await startServer('relayminer', relayMinerFlags(network), {
    env: { RINGSUM_DATABASE_URL: bouncer.url },
  })
  const session = await nextSession(network)
  const client = clientOf(network, network.keys.app)
  for (let i = 0; i < 30; i++) await client.relay({ body: `${i}` })
  await untilClaimed(network, session)

  await primary.stop()
  await sql(standby.url, 'select pg_promote()')
  bouncer.leadTo(standby)
  expectPaid(await settle(network, session), 30)
})

test('a group that was damaged in the database is left out, and one from an earlier release is read', async () => {
  await using server = await startPostgres()
  const store = await openPostgresRelayStore(await connectPostgres(server.url))
  onTestFinished(() => store.close())
  await store.append(a, utf8('old'))
  await sql(server.url, 'alter table ringsum_relays_10 drop column digest')
  expect(await relaysOf(store, a)).toEqual(['old'])
  for (const relay of ['hit', 'new']) await store.append(a, utf8(relay))
  await sql(
    server.url,
    'update ringsum_relays_10 set relays = set_bit(relays, 40, 1 - get_bit(relays, 40)) where first = 1',
  )

  const whole = []
  const read = async () => {
    for await (const relay of store.relays(a)) whole.push(text(relay))
  }
  await expect(read()).rejects.toThrow(/damaged: 2 of the 3 relays/)
  expect(whole).toEqual(['old', 'new'])
})
