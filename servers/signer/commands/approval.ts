import { type Command, Option } from 'commander'
import { createSignerClient, type RemoteApproval, type SignerClient } from 'ringsum/keys'
import { withExample } from '../../shared/cli.js'
import { askSecret } from '../../shared/secrets.js'

type Flags = { url: string; json?: boolean }

const clientOf = ({ url }: Flags): SignerClient =>
  createSignerClient({ url, apiKey: process.env.RINGSUM_SIGNER_API_KEY })

/** What a caller wrote stays JSON, so that it cannot pass for one of our lines or steer the terminal. */
const textOf = ({ id, status, key, caller, approvedBy, expiresAt, intent, request }: RemoteApproval): string =>
  `${id}\n  ${status} until ${new Date(expiresAt).toISOString()}: ${caller} asks ${key}. Approved by: ${approvedBy.join(', ') || 'nobody'}.\n` +
  `  does: ${JSON.stringify(intent)}${request ? `\n  sent: ${JSON.stringify(request)}` : ''}`

const print = (found: RemoteApproval | RemoteApproval[], { json }: Flags): void =>
  console.log(json ? JSON.stringify(found) : [found].flat().map(textOf).join('\n') || 'Nothing is waiting.')

export function addApprovalCommands(program: Command): void {
  const approval = withExample(
    program.command('approval').description('decide the requests that wait for people'),
    'list',
  )
  const command = (usage: string, description: string, example = ''): Command =>
    withExample(approval.command(usage), `${example}--url https://signer.internal:50051`)
      .description(`${description}, as the caller whose API key is in RINGSUM_SIGNER_API_KEY`)
      .addOption(new Option('--url <url>', "the signer's").env('RINGSUM_SIGNER_URL').default('http://127.0.0.1:50051'))
      .option('--json', 'print JSON')
  command('list', 'show what is waiting').action(async (flags: Flags) =>
    print(await clientOf(flags).approvals(), flags),
  )
  command('approve <id>', 'agree to a request', 'ID ')
    .option('--code <code>', 'your TOTP code or WebAuthn assertion; default: a prompt')
    .action(async (id: string, flags: Flags & { code?: string }) =>
      print(await clientOf(flags).approve({ id, secondFactor: flags.code ?? (await askSecret('Code')) }), flags),
    )
  command('reject <id>', 'stop a request', 'ID ').action(async (id: string, flags: Flags) =>
    print(await clientOf(flags).reject({ id }), flags),
  )
}
