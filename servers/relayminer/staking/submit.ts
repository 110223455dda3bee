import { createInterface } from 'node:readline'
import { connectChain } from 'ringsum/chain/node'
import { isRingsumError, RingsumError } from 'ringsum/errors'
import { createSecp256k1Signer } from 'ringsum/keys'
import type { LoadedConfig } from 'ringsum/server'
import { createStaker, type Staker, type StakingAction, type StakingPlan } from 'ringsum/staking'
import { keyringFor } from '../../shared/keyring.js'
import { printable, printJson } from '../../shared/output.js'
import { type KeyFlags, secretKeyOf } from '../flags.js'

export interface SubmitFlags extends KeyFlags {
  from: string
  node: string
  chainId: string
  gasPrices?: string
  gasAdjustment?: number
  dryRun?: boolean
  yes?: boolean
}

function describePlan(action: StakingAction, signer: string, plan: StakingPlan): string {
  const lines = [
    `${action.type.replace('-', ' ')}, signed by ${signer}`,
    plan.deposit > 0n && `  Adds ${plan.deposit}upokt to the stake, from the key that signs.`,
    plan.refund > 0n && `  Returns ${plan.refund}upokt of the stake to its owner.`,
    `  Costs about ${plan.stakingFee + plan.gasFee}upokt in fees.`,
    plan.servicesStartHeight && `  The services start at height ${plan.servicesStartHeight}.`,
    plan.unbondingEndHeight && `  The stake comes back at height ${plan.unbondingEndHeight}.`,
  ]
  return lines.filter(Boolean).join('\n')
}

async function confirm(): Promise<void> {
  process.stderr.write('Send it? [y/N] ')
  const lines = createInterface({ input: process.stdin, terminal: false })
  const { value: answer = '' } = await lines[Symbol.asyncIterator]().next()
  lines.close()
  if (!/^y(es)?$/i.test(answer.trim())) throw new RingsumError('staking/declined', 'Nothing was sent.')
}

async function carryOut(staker: Staker, loaded: LoadedConfig<StakingAction>, flags: SubmitFlags): Promise<void> {
  const { config: action } = loaded
  const plan = await staker.plan(action)
  for (const warning of plan.warnings) console.error(`warning: ${printable(warning)}`)
  // A script has nobody to ask.
  const asks = process.stdin.isTTY && !flags.yes && !flags.dryRun
  if (!flags.json) console.log(describePlan(action, staker.address, plan))
  else if (asks) console.error(describePlan(action, staker.address, plan))
  if (asks) await confirm()

  const sent = flags.dryRun ? undefined : await staker.send(plan)
  if (flags.json) {
    const { message: _, ...effects } = plan
    const warnings = [...loaded.warnings, ...plan.warnings]
    const outcome = { dryRun: !sent, hash: sent?.hash, height: sent?.height }
    printJson({ ok: true, signer: staker.address, action, ...effects, warnings, ...outcome })
  } else {
    console.log(sent ? `Done at height ${sent.height}, in transaction ${sent.hash}.` : 'Dry run: nothing was sent.')
  }
}

async function connectAndCarryOut(loaded: LoadedConfig<StakingAction>, flags: SubmitFlags): Promise<void> {
  for (const warning of loaded.warnings) console.error(`warning: ${printable(warning)}`)
  const secretKey = await secretKeyOf(await keyringFor(flags), flags.from)
  const signer = createSecp256k1Signer({ secretKey })
  secretKey.fill(0)
  const chain = connectChain({ rpcUrl: flags.node })
  try {
    const { chainId, gasPrices: gasPrice, gasAdjustment } = flags
    await carryOut(createStaker({ chain, signer, chainId, gasPrice, gasAdjustment }), loaded, flags)
  } finally {
    await chain.close()
  }
}

/** Checks an action, shows what it does, and sends it. */
export async function submit(
  source: StakingAction | Promise<LoadedConfig<StakingAction>>,
  flags: SubmitFlags,
): Promise<void> {
  try {
    await connectAndCarryOut('type' in source ? { config: source, warnings: [] } : await source, flags)
  } catch (error) {
    if (flags.json && isRingsumError(error)) {
      const lines = error.message.split('\n')
      const problems = error.code === 'staking/refused' ? lines.slice(1).map((line) => line.replace(/^- /, '')) : lines
      printJson({ ok: false, code: error.code, problems, hash: error.details.hash })
    }
    throw error
  }
}
