import { isRingsumError } from '../../errors/index.js'
import { SessionRecordSchema } from '../../gen/ringsum/store_pb.js'
import { bytesToHex, equalBytes } from '../../internal/bytes.js'
import { disposable } from '../../internal/disposable.js'
import { type Environment, ignore, systemClock, systemRandom } from '../../internal/environment.js'
import { coalesce } from '../../internal/limiter.js'
import { decodeMessage } from '../../internal/protobuf.js'
import { sha256 } from '../../internal/sha256.js'
import type { Postgres } from '../../store/postgres/index.js'
import { patiently } from '../../store/postgres/patience.js'
import { migrate, ONE_AT_A_TIME } from '../../store/postgres/schema.js'
import { DEFAULT_LEDGER_SESSIONS, type Ledger, type LedgerOptions } from '../store/ledger.js'
import { createGroupWriter, damagedError, decodeGroup, type RelayGroup } from '../store/relay-groups.js'
import { nameOf, type RelayStore, type SessionKey, type StoredSession } from '../store/store.js'
import { appendGroups } from './append.js'
import { openPostgresLedger } from './ledger.js'
import { isMissingTable, MIGRATIONS, relaysTableOf } from './tables.js'

/** A read takes whole groups, up to about this much. */
const PAGE = { groups: 1024, bytes: 4 * 2 ** 20 }

interface SessionRow {
  name: string
  record: Uint8Array
  relay_count: string
  sealed: boolean
  claim_tx_hash: string | null
  proof_tx_hash: string | null
}

/** A record that cannot be read is left out, so that it costs no other session its proof. */
function sessionIn(row: SessionRow): StoredSession | [] {
  const {
    chainId = '',
    operatorAddress = '',
    header,
    weight = 0n,
  } = decodeMessage(SessionRecordSchema, row.record) ?? {}
  if (!header || nameOf({ header, operatorAddress }) !== row.name) return []
  const hashes = { claimTxHash: row.claim_tx_hash ?? undefined, proofTxHash: row.proof_tx_hash ?? undefined }
  return {
    chainId,
    operatorAddress,
    header,
    weight,
    relayCount: Number(row.relay_count),
    sealed: row.sealed,
    ...hashes,
  }
}

/**
 * A {@link RelayStore} for any number of relay miners with the same keys. It owns the connection from then on.
 * @throws `store/unknown-version`, `store/unavailable`
 * @example
 * import { openPostgresRelayStore } from 'ringsum/miner/postgres'
 * import { connectPostgres } from 'ringsum/store/postgres'
 *
 * const store = await openPostgresRelayStore(await connectPostgres('postgres://ringsum@127.0.0.1/ringsum'))
 */
export async function openPostgresRelayStore(
  postgres: Postgres,
  options: Pick<Environment, 'clock'> & LedgerOptions = {},
): Promise<RelayStore & { ledger: Ledger } & AsyncDisposable> {
  const { clock = systemClock, ledgerMaxSessions = DEFAULT_LEDGER_SESSIONS } = options
  const { query } = postgres
  const self = bytesToHex(systemRandom(16))
  let isDown = false
  await migrate(postgres, 'relays', MIGRATIONS)

  /** If a first try did arrive, its relays and the second's make one leaf. */
  const durably = <T>(write: () => Promise<T>): Promise<T> =>
    patiently(clock, write).catch((error) => {
      isDown = isRingsumError(error, 'store/unavailable')
      throw error
    })

  const writer = createGroupWriter(async (groups) => {
    const byTable = new Map<string, RelayGroup[]>()
    for (const group of groups) {
      const table = relaysTableOf(group.session)
      byTable.get(table)?.push(group) ?? byTable.set(table, [group])
    }
    return (await Promise.all([...byTable.values()].map((some) => durably(() => appendGroups(postgres, some))))).flat()
  })

  const recheck = coalesce(async () => {
    await query('update ringsum_formats set version = version where false')
    isDown = false
  })

  const session = async (key: SessionKey): Promise<StoredSession | undefined> =>
    (await query<SessionRow>('select * from ringsum_sessions where name = $1', [nameOf(key)])).flatMap(sessionIn)[0]

  const pageOf = (
    key: SessionKey,
    from: number,
  ): Promise<{ first: string; relays: Uint8Array; digest?: Uint8Array | null }[]> =>
    query(
      `select * from (
        select *, sum(length(relays)) over (order by first) - length(relays) as before
        from ${relaysTableOf(key)} where name = $1 and first >= $2 order by first limit ${PAGE.groups}
      ) page where before < ${PAGE.bytes} order by first`,
      [nameOf(key), from],
    )

  return disposable<RelayStore & { ledger: Ledger }>({
    ledger: await openPostgresLedger(postgres, ledgerMaxSessions),

    async requireRoom() {
      writer.requireRoom()
      if (isDown) await recheck()
    },
    append: writer.append,

    async seal(key) {
      await writer.settle()
      await query('update ringsum_sessions set sealed = true where name = $1', [nameOf(key)])
    },

    async annotate(key, { claimTxHash, proofTxHash }) {
      await query(
        `update ringsum_sessions set claim_tx_hash = coalesce($2, claim_tx_hash), proof_tx_hash = coalesce($3, proof_tx_hash)
        where name = $1 and sealed`,
        [nameOf(key), claimTxHash, proofTxHash],
      )
    },

    session,
    sessions: async () => (await query<SessionRow>('select * from ringsum_sessions order by name')).flatMap(sessionIn),

    async *relays(key) {
      const total = (await session(key))?.relayCount ?? 0
      let count = 0
      for (let from = 0; count < total; ) {
        const page = await pageOf(key, from)
        if (page.length === 0) throw damagedError(nameOf(key), count, total)
        for (const { first, relays, digest } of page) {
          from = Number(first) + 1
          if (from > total || (digest && !equalBytes(sha256(relays), digest))) continue
          for (const relay of decodeGroup(relays)) if (count++ < total) yield relay
        }
      }
    },

    async remove(key) {
      const [name, table, end] = [nameOf(key), relaysTableOf(key), key.header.sessionEndBlockHeight]
      // A budget whose session mined nothing has no other end.
      await query("delete from ringsum_budgets where name = $1 or opened_at < now() - interval '7 days'", [name])
      await query(`with gone as (delete from ringsum_sessions where name = $1) delete from ${table} where name = $1`, [
        name,
      ]).catch((error) => {
        if (!isMissingTable(error)) throw error
      })
      // An append locks the table before it makes a session, so none can come between the look and the drop.
      await query(`${ONE_AT_A_TIME} set local lock_timeout = '2s';
        do $$ begin if not exists (select from ringsum_sessions where end_height = ${end}) then
          lock table ${table};
          if not exists (select from ringsum_sessions where end_height = ${end}) then drop table ${table}; end if;
        end if; end $$`).catch(ignore)
    },

    async reserve(key, { wanted, limit, atLeast }) {
      const reserve = (): Promise<{ granted: string }[]> =>
        query(
          `insert into ringsum_budgets as budget (name, reserved, granted)
          select $1, $4 + granted, granted from least($2::bigint, greatest(0, $3::bigint - $4::bigint)) as granted
          on conflict (name) do update set
            granted = least($2, greatest(0, $3 - budget.reserved)),
            reserved = budget.reserved + least($2, greatest(0, $3 - budget.reserved))
          returning granted`,
          [nameOf(key), wanted, limit, atLeast],
        )
      // To give back twice would overspend.
      const [row] = await (wanted > 0 ? durably(reserve) : reserve())
      return Number(row?.granted)
    },

    async takeTurn(key, { height, since, patience }) {
      const rows = await query(
        `update ringsum_sessions set turn_holder = $2,
          turn_height = case when turn_holder = $2 and turn_height >= $4 then turn_height else $3 end
        where name = $1 and (turn_holder = $2 or turn_height < $4 or turn_height + $5 <= $3) returning name`,
        [nameOf(key), self, height, since, patience],
      )
      return rows.length > 0
    },

    async close() {
      await writer.settle()
      await postgres.close()
    },
  })
}
