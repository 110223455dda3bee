import type { MessageInitShape } from '@bufbuild/protobuf'
import { timestampFromMs, timestampMs } from '@bufbuild/protobuf/wkt'
import {
  BasicAllowanceSchema,
  type GrantSchema,
  type MsgGrantAllowance,
  type MsgRevokeAllowance,
} from '../gen/cosmos/feegrant_pb.js'
import { packMessage, unpackMessage } from '../internal/protobuf.js'
import { isAddress } from '../keys/address.js'
import { upoktIn } from '../staking/coins.js'
import { type Allowance, type Context, credit, Rejection, upokt } from './state.js'

// Fee grants of the basic kind, which have a limit and an expiry.

const isLive = ({ timeMs }: Context, { expiresAtMs = timeMs }: Allowance): boolean => expiresAtMs >= timeMs

function allowanceOf(context: Context, granter: string, grantee: string): Allowance | undefined {
  const allowance = context.state.allowances.get(`${granter}/${grantee}`)
  return allowance && isLive(context, allowance) ? allowance : undefined
}

const notFound = (): Rejection => new Rejection('fee-grant not found: not found', 'sdk', 38)

export function grantAllowance(context: Context, { granter, grantee, allowance }: MsgGrantAllowance): void {
  const basic = unpackMessage(BasicAllowanceSchema, allowance)
  if (!basic) throw new Rejection('the devnet has only basic allowances: invalid type', 'sdk', 29)
  if (!isAddress(grantee) || grantee === granter)
    throw new Rejection('the grantee must be another account: invalid address', 'sdk', 7)
  if (allowanceOf(context, granter, grantee))
    throw new Rejection('fee allowance already exists: invalid request', 'sdk', 18)
  const left = upoktIn(basic.spendLimit[0])
  if (basic.spendLimit.length > (left ? 1 : 0)) throw new Rejection('invalid coins', 'sdk', 10)
  const granted = { granter, grantee, left, expiresAtMs: basic.expiration && timestampMs(basic.expiration) }
  if (!isLive(context, granted)) throw new Rejection('the expiry has passed: invalid request', 'sdk', 18)
  context.state.allowances.set(`${granter}/${grantee}`, granted)
  // As on the real chain, the grantee gets an account, so that it can sign with no tokens of its own.
  credit(context.state, grantee, 0n)
}

export function revokeAllowance(context: Context, { granter, grantee }: MsgRevokeAllowance): void {
  if (!allowanceOf(context, granter, grantee)) throw notFound()
  context.state.allowances.delete(`${granter}/${grantee}`)
}

/** Checks that an allowance covers a fee. The result takes the fee out of it. */
export function useAllowance(context: Context, granter: string, grantee: string, fee: bigint): () => void {
  const allowance = allowanceOf(context, granter, grantee)
  if (!allowance) throw notFound()
  if (fee > (allowance.left ?? fee)) throw new Rejection('basic allowance: fee limit exceeded', 'feegrant', 2)
  return () => {
    if (allowance.left !== undefined) allowance.left -= fee
    if (allowance.left === 0n) context.state.allowances.delete(`${granter}/${grantee}`)
  }
}

export function grantsOf(context: Context, granter: string): MessageInitShape<typeof GrantSchema>[] {
  return [...context.state.allowances.values()]
    .filter((allowance) => allowance.granter === granter && isLive(context, allowance))
    .map(({ grantee, left, expiresAtMs }) => {
      const expiration = expiresAtMs === undefined ? undefined : timestampFromMs(expiresAtMs)
      const spendLimit = left === undefined ? [] : [upokt(left)]
      return { granter, grantee, allowance: packMessage(BasicAllowanceSchema, { spendLimit, expiration }) }
    })
}
