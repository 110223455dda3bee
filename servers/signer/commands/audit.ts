import { join } from 'node:path'
import { type Command, InvalidArgumentError } from 'commander'
import { type AuditHead, verifyAuditFiles } from 'ringsum/kms/node'
import { withExample } from '../../shared/cli.js'
import { type ConfigFlags, dataDirFor, withDataFlags } from '../flags.js'

function headOf(text: string): AuditHead {
  const [, entries, hash] = /^(\d{1,15}):([0-9a-f]{64})$/.exec(text) ?? []
  if (hash) return { entries: Number(entries), hash }
  throw new InvalidArgumentError('It is <entries>:<hash>, as this command prints it.')
}

export function addAuditCommands(program: Command): void {
  const audit = withExample(program.command('audit').description('check the audit log'), 'verify')
  withExample(withDataFlags(audit.command('verify [files...]')), 'data/audit.log.1 data/audit.log')
    .description("check the hash chain over its files, oldest first; default: the config's log")
    .option('--through <head>', 'a head noted earlier, which shows that the log was not cut or rewritten', headOf)
    .option('--after <head>', 'the head that the first file follows, if older files are gone', headOf)
    .option('--json', 'print the verdict as JSON')
    .action(async (files: string[], flags: ConfigFlags & { through?: AuditHead; after?: AuditHead }) => {
      const paths = files.length > 0 ? files : [join(await dataDirFor(flags), 'audit.log')]
      const head = await verifyAuditFiles({ paths, after: flags.after, through: flags.through }).catch((error) => {
        if (flags.json) console.log(JSON.stringify({ valid: false, problem: error.message }))
        throw error
      })
      console.log(
        flags.json
          ? JSON.stringify({ valid: true, ...head })
          : `The chain is whole. Its head is ${head.entries}:${head.hash}`,
      )
    })
}
