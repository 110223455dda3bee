import { type Command, Option } from 'commander'
import { Secret, TOTP } from 'otpauth'
import { RingsumError } from 'ringsum/errors'
import { openSignerFactors } from 'ringsum/kms/server'
import { beginWebAuthnEnrolment, type WebAuthnCredential } from 'ringsum/kms/webauthn'
import { misused, withExample } from '../../shared/cli.js'
import { askSecret } from '../../shared/secrets.js'
import { type ConfigFlags, configFor, dataDirFor, optionsFor, withDataFlags } from '../flags.js'

const ADVICE = 'A running signer takes it up on SIGHUP.'

interface EnrolFlags extends ConfigFlags {
  key?: string[]
  approver?: string
  method: 'totp' | 'webauthn'
  origin?: string
  rpId?: string
}

async function askDevice(name: string, { origin = '', rpId }: EnrolFlags): Promise<WebAuthnCredential> {
  if (!URL.canParse(origin))
    throw new RingsumError('argument/invalid', 'WebAuthn needs --origin, such as https://approve.example.')
  const site = new URL(origin)
  const { options, finish } = await beginWebAuthnEnrolment({ name, origin: site.origin, rpId: rpId ?? site.hostname })
  console.error(
    `On a page of ${site.origin}, create a credential with these options, and enter it as one line of JSON.`,
  )
  console.log(JSON.stringify(options))
  return finish((await askSecret('Credential')) ?? '')
}

async function enrol(id: string, flags: EnrolFlags): Promise<void> {
  const { key: keys = [], approver, method } = flags
  if (keys.length === 0 && !approver) throw misused('Say what the factor is for, with --key or --approver.')
  const config =
    flags.dataDir && !flags.config ? { dataDir: flags.dataDir, keystore: undefined } : await configFor(flags)
  const folder = openSignerFactors(config.dataDir, {
    keystore: config.keystore,
    logger: optionsFor(flags, config).logger,
  })
  if (method === 'webauthn') await folder.add({ method, id, keys, approver, ...(await askDevice(id, flags)) })
  else {
    const totp = new TOTP({ issuer: 'ringsum', label: id, secret: new Secret() })
    const [uri, secret] = [totp.toString(), totp.secret.base32]
    await folder.add({ method, id, keys, approver, secret })
    console.log(flags.json ? JSON.stringify({ id, secret, uri }) : `Add this to an authenticator app:\n${uri}`)
  }
  console.error(`Enrolled "${id}". ${ADVICE}`)
}

export function addFactorCommands(program: Command): void {
  const factor = withExample(program.command('factor').description('manage second factors'), 'enrol phone --key cold')

  withExample(withDataFlags(factor.command('enrol <id>').alias('enroll')), 'phone --key cold')
    .description('enrol an authenticator app or a security key')
    .option('--key <ids...>', 'the keys whose require_2fa rules it answers')
    .option('--approver <caller>', "the caller who approves others' requests with it")
    .addOption(new Option('--method <method>', 'its kind').choices(['totp', 'webauthn']).default('totp'))
    .option('--origin <url>', 'for WebAuthn: the site of the page that asks for approvals')
    .option('--rp-id <domain>', "for WebAuthn; default: the origin's host")
    .option('--json', 'print the secret as JSON')
    .action(enrol)

  withExample(withDataFlags(factor.command('list')), '--config signer.yaml')
    .description('show the factors, without their secrets')
    .option('--json', 'print them as JSON')
    .action(async (flags: ConfigFlags) => {
      const factors = await openSignerFactors(await dataDirFor(flags)).list()
      const rows = factors.map(({ id, method, keys, approver }) => ({
        id,
        method,
        keys,
        ...(approver && { approver }),
      }))
      const lines = rows.map((row) => Object.values(row).join('\t'))
      console.log(flags.json ? JSON.stringify(rows) : lines.join('\n') || 'There are no factors.')
    })

  withExample(withDataFlags(factor.command('remove <id>')), 'phone')
    .description('withdraw a factor')
    .action(async (id: string, flags: ConfigFlags) => {
      await openSignerFactors(await dataDirFor(flags)).remove(id)
      console.log(`Removed "${id}". ${ADVICE}`)
    })
}
