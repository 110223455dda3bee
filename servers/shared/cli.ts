import { Command, InvalidArgumentError, Option } from 'commander'
import { isRingsumError, RingsumError } from 'ringsum/errors'
import manifest from '../../package.json' with { type: 'json' }

export const createProgram = (name: string, description: string): Command =>
  new Command(name).description(description).version(manifest.version).showHelpAfterError('(add --help for usage)')

const fullName = (command: Command): string => (command.parent ? `${fullName(command.parent)} ` : '') + command.name()

export const withExample = (command: Command, args: string): Command =>
  command.addHelpText('after', `\nExample:\n  ${fullName(command)} ${args}`)

export function integerOption(flags: string, description: string, minimum: number, maximum: number): Option {
  return new Option(flags, description).argParser((text) => {
    if (/^\d+$/.test(text) && Number(text) >= minimum && Number(text) <= maximum) return Number(text)
    throw new InvalidArgumentError(`It must be a whole number from ${minimum} to ${maximum}.`)
  })
}

export function time(text: string): number {
  if (/(Z|[+-]\d\d:\d\d)$/.test(text) && !Number.isNaN(Date.parse(text))) return Date.parse(text)
  throw new InvalidArgumentError('It must be a time such as 2026-01-31T09:00Z.')
}

export const misused = (message: string): RingsumError => new RingsumError('argument/invalid', message)

/** Runs the command. An error of ours is a message for the operator; any other is a bug, and keeps its stack. */
export async function run(program: Command, args = process.argv.slice(2)): Promise<void> {
  try {
    await program.parseAsync(args, { from: 'user' })
  } catch (error) {
    console.error(isRingsumError(error) ? `error: ${error.message}` : error)
    process.exitCode = 1
  }
}
