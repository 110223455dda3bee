import { type Command, InvalidArgumentError } from 'commander'
import { parseEvmAuthorization, parseEvmTransaction, parseTypedData } from 'ringsum/evm'
import {
  evaluatePolicy,
  evmAuthorizationIntent,
  evmMessageIntent,
  evmTransactionIntent,
  evmTypedDataIntent,
  type Policy,
  type PolicyRequest,
  parsePolicy,
  policyJsonSchema,
  type RuleVerdict,
  solanaTransactionIntent,
} from 'ringsum/policy'
import { readTextFile } from 'ringsum/server'
import { parseSolanaTransaction } from 'ringsum/solana'
import { misused, time, withExample } from '../../shared/cli.js'
import { printJson } from '../../shared/output.js'
import { configFor } from '../flags.js'

interface CheckFlags {
  config?: string
  policy?: string
  key: string
  address?: string
  caller?: string
  at?: number
  json?: boolean
  to?: string
  value?: string
  data?: string
  chainId: string
  transaction?: object
  typedData?: string
  authorization?: object
  message?: string
  solana?: string
  raw?: boolean
}

function jsonObject(text: string): object {
  try {
    return Object(JSON.parse(text))
  } catch {
    throw new InvalidArgumentError('It must be JSON.')
  }
}

const with0x = (text: string): string => text.replace(/^(?:0x)?(?=[0-9a-f]*$)/i, '0x')

function sampleOf(flags: CheckFlags, address = ''): Pick<PolicyRequest, 'operation' | 'intent'> {
  const { to, value, data, chainId, transaction, typedData, authorization, message, solana } = flags
  if (flags.raw) return { operation: 'raw.sign', intent: { blind: true } }
  if (typedData) return { operation: 'evm.typed_data', intent: evmTypedDataIntent(parseTypedData(typedData), address) }
  if (authorization)
    return { operation: 'evm.authorization', intent: evmAuthorizationIntent(parseEvmAuthorization(authorization)) }
  if (message !== undefined) {
    const bytes = /^0x/.test(message) ? Buffer.from(message.slice(2), 'hex') : Buffer.from(message)
    return { operation: 'evm.message', intent: evmMessageIntent(bytes) }
  }
  if (solana) {
    const parsed = parseSolanaTransaction(Buffer.from(solana, 'base64'))
    return {
      operation: 'solana.transaction',
      intent: solanaTransactionIntent(parsed, address || (parsed.signers[0] as string)),
    }
  }
  if (!to && !data && !transaction) throw misused('Give a sample request, such as --to and --value.')
  const fees = transaction && 'maxFeePerGas' in transaction ? { maxPriorityFeePerGas: 0 } : { gasPrice: 0 }
  const whole = { nonce: 0, gas: 21_000, chainId, to, value, data, ...fees, ...transaction }
  return { operation: 'evm.transaction', intent: evmTransactionIntent(parseEvmTransaction(whole), address) }
}

function explain({ refusal, charge, secondFactor, quorum }: RuleVerdict): string {
  if (refusal) return `refuses: ${refusal}`
  if (quorum) return `needs the approval of ${quorum.minApprovals} of ${quorum.approvers.join(', ')}`
  if (secondFactor) return `needs a second factor: ${secondFactor}`
  return charge ? `allows, taking ${charge.amount} of ${charge.limit} per ${charge.periodSeconds} s` : 'allows'
}

async function policyFor(flags: CheckFlags): Promise<Policy> {
  if (flags.policy)
    return parsePolicy(await readTextFile(flags.policy, { name: `the policy from ${flags.policy}` }), flags.policy)
  return (await (await configFor(flags)).rules?.())?.policy ?? parsePolicy('{"version":1}')
}

async function check(flags: CheckFlags): Promise<void> {
  const policy = await policyFor(flags)
  // Solana's is in base58, which may have no letter past f.
  const address = flags.address && !flags.solana ? with0x(flags.address) : flags.address
  const request = {
    ...sampleOf(flags, address),
    address,
    caller: flags.caller,
    keyId: flags.key,
    now: flags.at ?? Date.now(),
  }
  const verdicts = evaluatePolicy(policy, request)
  const deciding = verdicts.find(({ refusal }) => refusal) ?? verdicts.find((one) => one.quorum ?? one.secondFactor)
  const outcome = deciding?.refusal ? 'refused' : deciding?.quorum ? 'approval' : deciding ? 'second-factor' : 'allowed'
  if (outcome === 'refused') process.exitCode = 1
  if (flags.json) return printJson({ outcome, rule: deciding?.rule, intent: request.intent, verdicts })
  if (!policy.keys.has(flags.key)) console.log(`The policy has no entry for "${flags.key}".`)
  for (const verdict of verdicts)
    console.log(`${verdict.scope}\t${verdict.rule} (${verdict.type})\t${explain(verdict)}`)
  console.log(deciding ? `The rule "${deciding.rule}" ${explain(deciding)}.` : 'Allowed, unless a limit is used up.')
}

export function addPolicyCommands(program: Command): void {
  const example = '--key hot --to 0x742d35Cc6634C0532925a3b844Bc454e4438f44E --value 1000'
  const policy = withExample(program.command('policy').description('try a policy out'), `check ${example}`)
  withExample(policy.command('check'), example)
    .description('say which rule decides a sample request; exits 1 if it is refused')
    .option('--config <file>', 'default: the one that `start` would find')
    .option('--policy <file>', 'a policy alone, in place of a config')
    .requiredOption('--key <id>', 'the key that is asked')
    .option('--address <address>', "the key's; default for Solana: the fee payer")
    .option('--caller <id>', 'who asks, for the rules that name callers')
    .option('--at <time>', 'default: now', time)
    .option('--to <address>', 'an Ethereum transaction: its recipient', with0x)
    .option('--value <wei>', 'its value')
    .option('--data <hex>', 'its data', with0x)
    .option('--chain-id <id>', 'its chain', '1')
    .option('--transaction <json>', 'any of its fields, as in eth_signTransaction', jsonObject)
    .option('--typed-data <json>', 'EIP-712 data')
    .option('--authorization <json>', 'an EIP-7702 authorization', jsonObject)
    .option('--message <text>', 'an Ethereum message, as text or hex')
    .option('--solana <base64>', 'a Solana transaction')
    .option('--raw', 'a bare hash')
    .option('--json', 'print the intent and each verdict as JSON')
    .action(check)
  withExample(policy.command('schema'), '> policy.schema.json')
    .description('print a JSON Schema of policies, for editors')
    .action(() => console.log(JSON.stringify(policyJsonSchema(), null, 2)))
}
