import { RingsumError } from '../../errors/index.js'
import { bytesToHex, utf8 } from '../../internal/bytes.js'
import type { Clock } from '../../internal/environment.js'
import { stringifyJson } from '../../internal/json.js'
import { sha256 } from '../../internal/sha256.js'
import type { Quorum, RuleVerdict } from '../../policy/evaluate.js'
import type { Auditor } from '../pipeline/auditor.js'
import type { HeldKey } from '../pipeline/keys.js'
import { refusalBy } from '../pipeline/limits.js'
import type { Recorder, RecordUpdate } from '../pipeline/records.js'
import type { SignerState } from '../pipeline/state.js'
import type { KmsOptions, KmsRules, SigningPlan } from '../types.js'
import type { ApprovalRequest, Approvals } from './approvals.js'
import type { Caller } from './callers.js'
import { proveApprover } from './factors.js'

const MAX_WAITING = 1000
const MAX_WAITING_OF_CALLER = 100
const MAX_REQUEST_CHARACTERS = 2 ** 17
/** The state cannot list its records, so one record names the requests that are open. */
const INDEX = 'approvals'

/** A request to be signed, of which some verdicts may want a quorum. */
interface Asked {
  verdicts: readonly RuleVerdict[]
  key: HeldKey
  caller: Caller
  operation: string
  plan: Pick<SigningPlan<unknown>, 'intent' | 'request'>
}

export interface ApprovalQueue extends Approvals {
  /**
   * Gives who approved, and the records that use the approval up.
   * @throws `policy/approval-pending`, once the request is in the queue.
   */
  require(asked: Asked): Promise<{ id: string; approvedBy: readonly string[]; records: RecordUpdate[] } | undefined>
}

type Listed = Pick<ApprovalRequest, 'id' | 'caller' | 'expiresAt'>

const shortOf = ({
  quorums,
  approvedBy,
}: Pick<ApprovalRequest, 'quorums' | 'approvedBy'>): ApprovalRequest['quorums'] =>
  quorums.filter(
    ({ approvers, minApprovals }) => approvedBy.filter((one) => approvers.includes(one)).length < minApprovals,
  )
const mayDecide = ({ quorums }: ApprovalRequest, caller: Caller): boolean =>
  quorums.some(({ approvers }) => approvers.includes(caller.id))
const concerns = (request: ApprovalRequest, caller: Caller): boolean =>
  request.caller === caller.id || mayDecide(request, caller)

const noSuch = (): RingsumError =>
  new RingsumError('kms/no-such-approval', 'No open request of yours has this id. It may have expired, or been signed.')

function pending(request: ApprovalRequest): RingsumError {
  const { id, approvedBy, expiresAt } = request
  const { rule, approvers, minApprovals } = shortOf(request)[0] ?? (request.quorums[0] as ApprovalRequest['quorums'][0])
  const count = approvedBy.filter((one) => approvers.includes(one)).length
  const need = `needs ${minApprovals} of ${approvers.join(', ')} to approve this, and ${count} did so far`
  const advice = `Once they have, send the same request again, before ${new Date(expiresAt).toISOString()}`
  return new RingsumError('policy/approval-pending', `The rule "${rule}" ${need}. Its id is ${id}. ${advice}.`, {
    details: { rule, approval: id },
  })
}

function quorumsOf({ verdicts, caller }: Asked): (Quorum & { rule: string })[] {
  return verdicts.flatMap(({ rule, quorum }) => {
    if (!quorum) return []
    const approvers = [...new Set(quorum.approvers)].filter((one) => one !== caller.id)
    if (approvers.length >= quorum.minApprovals) return { ...quorum, rule, approvers }
    throw refusalBy({ rule }, `nobody approves their own request, and too few others are left`)
  })
}

export function createApprovalQueue(parts: {
  state: SignerState
  record: Recorder
  auditor: Auditor
  clock: Clock
  rules(): KmsRules
  onApproval: KmsOptions['onApproval']
}): ApprovalQueue {
  const { state, record, auditor, clock, rules, onApproval } = parts
  const keyOf = (id: string): string => `approval/${id}`
  const listedIn = (index: string | undefined): Listed[] =>
    (JSON.parse(index ?? '[]') as Listed[]).filter(({ expiresAt }) => clock.now() < expiresAt)

  function openIn(stored: string | undefined): ApprovalRequest | undefined {
    const request: ApprovalRequest | undefined = stored && JSON.parse(stored)
    return request && request.status !== 'used' && clock.now() < request.expiresAt ? request : undefined
  }
  const find = async (id: string): Promise<ApprovalRequest | undefined> =>
    /^[0-9a-f]{64}$/.test(id) ? openIn(await state.get(keyOf(id))) : undefined

  /** It refuses if the request has closed since it was read, even if another has been opened under its id. */
  const changing = (read: ApprovalRequest, change: (current: ApprovalRequest) => ApprovalRequest): RecordUpdate => ({
    key: keyOf(read.id),
    expiresAt: read.expiresAt,
    update(stored) {
      const current = openIn(stored)
      if (current?.createdAt !== read.createdAt) throw noSuch()
      if (current.rejectedBy)
        throw refusalBy(current.quorums[0] as { rule: string }, `${current.rejectedBy} rejected it`)
      return JSON.stringify(change(current))
    },
  })

  async function enqueue(request: ApprovalRequest): Promise<void> {
    const { id, caller, expiresAt } = request
    const text = stringifyJson(request)
    if (text.length > MAX_REQUEST_CHARACTERS)
      throw new RingsumError('kms/invalid-request', 'This request is too long for people to approve. Split it.')
    let isNew = false
    function add(stored: string | undefined): string | undefined {
      isNew = !openIn(stored)
      return isNew ? text : undefined
    }
    function list(index: string | undefined): string | undefined {
      const others = listedIn(index).filter((one) => one.id !== id)
      if (others.length >= MAX_WAITING || others.filter((one) => one.caller === caller).length >= MAX_WAITING_OF_CALLER)
        throw new RingsumError('kms/busy', 'Too many requests are waiting for approval.')
      return isNew ? JSON.stringify([...others, { id, caller, expiresAt }]) : undefined
    }
    await record([
      { key: keyOf(id), update: add, expiresAt },
      { key: INDEX, update: list },
    ])
    if (isNew) onApproval?.(JSON.parse(text))
  }

  /** Every decision is audited, whether or not it is accepted. */
  async function decide(
    operation: string,
    caller: Caller,
    id: string,
    how: (
      read: ApprovalRequest,
    ) => Promise<{ change: Parameters<typeof changing>[1]; records?: RecordUpdate[]; by?: string }>,
  ): Promise<ApprovalRequest> {
    const entry = auditor.begin({ caller, operation, key: '', purpose: 'wallet' })
    try {
      const read = await find(id)
      if (!read || !concerns(read, caller)) throw noSuch()
      Object.assign(entry.notes, { key: read.key, approval: id })
      auditor.requireWritable()
      const { change, records = [], by } = await how(read)
      let decided = read
      await record([changing(read, (current) => (decided = change(current))), ...records])
      entry.notes.approved_by = by === undefined ? undefined : [by]
      await entry.succeed('noted')
      onApproval?.(decided)
      return decided
    } catch (error) {
      return entry.fail(error)
    }
  }

  return {
    async require(asked) {
      const needed = quorumsOf(asked)
      if (needed.length === 0) return undefined
      const { key, caller, operation, plan } = asked
      const { intent, request } = plan
      const id = bytesToHex(sha256(utf8(stringifyJson([key.fingerprint, caller.id, operation, request ?? intent]))))
      const quorums = needed.map(({ rule, approvers, minApprovals }) => ({ rule, approvers, minApprovals }))
      const open = await find(id)
      if (!open) {
        const createdAt = clock.now()
        const expiresAt = createdAt + 1000 * Math.min(...needed.map((one) => one.expiresAfterSeconds))
        const names = { id, status: 'pending', key: key.info.id, caller: caller.id, operation } as const
        const fresh = { ...names, intent, request, quorums, approvedBy: [], createdAt, expiresAt }
        await enqueue(fresh)
        throw pending(fresh)
      }
      // The policy may have changed while the request waited, and it is today's approvers who count.
      const current = { ...open, quorums }
      if (open.rejectedBy) throw refusalBy(quorums[0] as { rule: string }, `${open.rejectedBy} rejected it`)
      if (shortOf(current).length > 0) {
        if (JSON.stringify(quorums) !== JSON.stringify(open.quorums))
          await record([changing(open, (stored) => ({ ...stored, quorums, status: 'pending' }))])
        throw pending(current)
      }
      const unlist = (index: string | undefined): string =>
        JSON.stringify(listedIn(index).filter((one) => one.id !== id))
      const records = [changing(open, (stored) => ({ ...stored, status: 'used' })), { key: INDEX, update: unlist }]
      return { id, approvedBy: open.approvedBy, records }
    },

    async list(caller) {
      const requests = await Promise.all(listedIn(await state.get(INDEX)).map(({ id }) => find(id)))
      return requests.flatMap((request) => (request && concerns(request, caller) ? request : []))
    },

    approve: (caller, id) =>
      decide('approval.approve', caller, id, async (read) => {
        if (!mayDecide(read, caller)) throw new RingsumError('kms/forbidden', 'Nobody approves their own request.')
        const subject = sha256(utf8(`${id}/${read.createdAt}`))
        const proof = await proveApprover(caller, { factors: rules().factors ?? [], subject, now: clock.now(), record })
        function change(current: ApprovalRequest): ApprovalRequest {
          const agreed = { ...current, approvedBy: [...new Set([...current.approvedBy, caller.id])] }
          return { ...agreed, status: shortOf(agreed).length > 0 ? 'pending' : 'approved' }
        }
        return { ...proof, change }
      }),

    reject: (caller, id) =>
      decide('approval.reject', caller, id, async () => ({
        change: (current) => ({ ...current, status: 'rejected', rejectedBy: caller.id }),
      })),
  }
}
