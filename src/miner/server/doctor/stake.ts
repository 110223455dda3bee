import type { Supplier } from '../../../chain/index.js'
import { servicesAt } from '../../../staking/index.js'
import type { ServiceConfig } from '../config.js'
import { type DoctorFinding, error, warning } from './findings.js'

/** One key, with what the config and the chain say of it. */
export interface OperatorFacts {
  /** The key's name and address, for a message. */
  label: string
  services: readonly ServiceConfig[]
  supplier: Supplier | undefined
  hasPublicKey: boolean
  balance: bigint
}

export interface StakeTerms {
  height: bigint
  nextSession: bigint
  minStake: bigint
  penalty: bigint
}

const RESTAKE = '`ringsum-relayminer stake supplier`'

function checkAmount(label: string, supplier: Supplier, { minStake, penalty }: StakeTerms): DoctorFinding[] {
  const stake = BigInt(supplier.stake?.amount ?? 0)
  const fix = `Raise stake_amount to at least ${minStake + penalty}upokt, and run ${RESTAKE} with --stake-only.`
  const staked = `${label} has ${stake}upokt staked`
  if (stake < minStake) return [error('stake/below-minimum', `${staked}, below the minimum of ${minStake}upokt.`, fix)]
  if (stake >= minStake + penalty) return []
  const message = `${staked}. One missed proof costs ${penalty}upokt, which would unstake it.`
  return [warning('stake/thin-margin', message, fix)]
}

function checkServices({ label, services }: OperatorFacts, supplier: Supplier, terms: StakeTerms): DoctorFinding[] {
  const idsAt = (height: bigint): string[] => servicesAt(supplier, height).map(({ serviceId }) => serviceId)
  const [present, coming, served] = [idsAt(terms.height), idsAt(terms.nextSession), services.map(({ id }) => id)]
  const missing = served.filter((id) => !coming.includes(id))
  const pending = served.filter((id) => coming.includes(id) && !present.includes(id))
  const unserved = coming.filter((id) => !served.includes(id))
  return [
    missing.length > 0 &&
      error(
        'stake/service-missing',
        `From the next session, ${label} is not staked for: ${missing.join(', ')}.`,
        `Add the service to the stake file and run ${RESTAKE} with --services-only, or take it out of this config.`,
      ),
    pending.length > 0 &&
      warning(
        'stake/service-pending',
        `${label} gets no relays before height ${terms.nextSession} for: ${pending.join(', ')}.`,
        'Wait for the next session.',
      ),
    unserved.length > 0 &&
      warning(
        'stake/service-unserved',
        `${label} is staked for services that this config does not serve with it: ${unserved.join(', ')}.`,
        'Unless another relayminer serves them, add them to `suppliers` or take them out of the stake.',
      ),
  ].filter((finding) => finding !== false)
}

export function checkStake(operator: OperatorFacts, terms: StakeTerms): DoctorFinding[] {
  const { label, supplier } = operator
  if (!supplier) {
    const fix = `Run ${RESTAKE}. If it is staked already, name the operator's key here, and not the owner's.`
    return [error('stake/not-staked', `${label} is not a staked supplier.`, fix)]
  }
  if (supplier.unstakeSessionEndHeight > 0n) {
    const message = `${label} is unbonding, and has no sessions after height ${supplier.unstakeSessionEndHeight}.`
    const fix = `To stay, the owner runs ${RESTAKE}. To leave, keep running until the last claim is settled.`
    return [error('stake/unbonding', message, fix)]
  }
  const findings = [...checkAmount(label, supplier, terms), ...checkServices(operator, supplier, terms)]
  if (!operator.hasPublicKey) {
    const message = `${label} has no public key on the chain, so nobody can verify its replies.`
    const fix = `Send any transaction with this key, such as ${RESTAKE} with --services-only.`
    findings.push(error('stake/no-public-key', message, fix))
  }
  return findings
}
