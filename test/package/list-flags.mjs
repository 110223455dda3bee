// Loaded before a command, it makes the command list its flags, hidden ones too, in place of running.
import { Command } from 'commander'

function linesOf(command, parents) {
  const words = [...parents, command.name()]
  const operands = command.registeredArguments.map((one) => (one.required ? `<${one.name()}>` : `[${one.name()}]`))
  return [
    [...words, ...operands].join(' '),
    ...command.options.map(({ flags }) => [...words, flags].join(' ')).sort(),
    ...command.commands.flatMap((child) => linesOf(child, words)),
  ]
}

Command.prototype.parseAsync = async function list() {
  console.log(linesOf(this, []).join('\n'))
}
