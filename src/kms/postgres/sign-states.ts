import { RingsumError } from '../../errors/index.js'
import { type Environment, systemClock } from '../../internal/environment.js'
import { requireChainId } from '../../privval/sign-bytes.js'
import type { SignRecordId, SignState, SignStateStore } from '../../privval/sign-state.js'
import { formatSignState, parseSignState } from '../../privval/state-formats.js'
import type { Postgres } from '../../store/postgres/index.js'
import { patiently } from '../../store/postgres/patience.js'
import { migrate } from '../../store/postgres/schema.js'

/** `state` is CometBFT's JSON. It changes with every vote, so its page keeps room for new versions of it. */
const MIGRATIONS = [
  `create table ringsum_sign_states (chain_id text, address text, state text not null, primary key (chain_id, address))
  with (fillfactor = 20)`,
]
const ONE = 'chain_id = $1 and address = $2'

function keyOf({ chainId, address }: SignRecordId): string[] {
  requireChainId(chainId)
  return [chainId, address.toUpperCase()]
}

/**
 * Validators' last votes, for any number of signers with the same keys. The connection stays its owner's.
 * @throws `store/unknown-version`, `store/unavailable`
 */
export async function openPostgresSignStates(
  postgres: Postgres,
  { clock = systemClock }: Pick<Environment, 'clock'> = {},
): Promise<SignStateStore> {
  // A node does not ask again after a refusal. A replacement that ran twice finds itself done, and the guard reads anew.
  const query: Postgres['query'] = (text, values) => patiently(clock, () => postgres.query(text, values))
  /** The very text that each state was read from, which is what a replacement is compared with. */
  const texts = new WeakMap<SignState, string>()
  await migrate(postgres, 'sign-states', MIGRATIONS)

  async function peek(id: SignRecordId): Promise<SignState> {
    const [row] = await query<{ state: string }>(`select state from ringsum_sign_states where ${ONE}`, keyOf(id))
    if (!row) {
      const advice = 'Starting from height 0 could double-sign. Use `migrate`, `state import` or `state init`.'
      throw new RingsumError(
        'sign-state/missing',
        `PostgreSQL has no record for ${id.chainId}, validator ${id.address}. ${advice}`,
      )
    }
    const { state } = parseSignState(row.state)
    texts.set(state, row.state)
    return state
  }

  const changesOne = async (text: string, values: string[]): Promise<boolean> =>
    (await query(`${text} returning 1`, values)).length > 0

  return {
    peek,
    create: async (id, state) =>
      changesOne('insert into ringsum_sign_states values ($1, $2, $3) on conflict do nothing', [
        ...keyOf(id),
        formatSignState(state),
      ]),
    async open(id) {
      await peek(id)
      return {
        read: () => peek(id),
        replace: (expected, next) =>
          changesOne(`update ringsum_sign_states set state = $4 where ${ONE} and state = $3`, [
            ...keyOf(id),
            texts.get(expected) ?? formatSignState(expected),
            formatSignState(next),
          ]),
        async close() {},
      }
    },
    list: () => query('select chain_id as "chainId", address from ringsum_sign_states order by 1, 2'),
  }
}
