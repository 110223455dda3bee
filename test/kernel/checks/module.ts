// A compiled kernel as trees of instructions, and the control flow that the prover and the tracer share.
import binaryen from 'assemblyscript/binaryen'

const DECLARATIONS = new Set(['param', 'result', 'local', 'type'])

/** Reads WebAssembly's folded text into nested arrays. */
function parse(text) {
  const open = [[]]
  for (const [token] of text.matchAll(/"(?:\\.|[^"\\])*"|[()]|[^\s()]+/g)) {
    if (token === '(') open.push([])
    else if (token === ')') open.at(-2).push(open.pop())
    else open.at(-1).push(token)
  }
  return open[0][0]
}

const isInstruction = (item) => Array.isArray(item) && !DECLARATIONS.has(item[0])

function instructionOf([op, ...rest]) {
  const immediates = rest.filter((item) => !Array.isArray(item))
  const [type, name] = op.split('.')
  const offset = Number(immediates.find((text) => text.startsWith('offset='))?.slice('offset='.length) ?? 0)
  return { op, type, name, immediates, offset, operands: rest.filter(isInstruction).map(instructionOf) }
}

/** Takes what `compileKernel` gives. In the result, `fault` says which planted fault is switched on, if any. */
export function readKernel({ wasm, names }) {
  const definitions = parse(binaryen.readBinary(wasm).emitText()).filter(([kind]) => kind === 'func')
  if (definitions.length !== names.length) throw new Error('The names are of another build. Run `npm run generate`.')
  const functions = definitions.map(([, id, ...rest], i) => ({
    id,
    name: names[i].split('/').at(-1),
    parameters: rest.filter(([kind]) => kind === 'param').map(([, name]) => name),
    locals: rest.filter(([kind]) => kind === 'local').map(([, name, type]) => ({ name, type })),
    body: rest.filter(isInstruction).map(instructionOf),
  }))
  const module = new WebAssembly.Module(wasm)
  return {
    fault: 0,
    byId: new Map(functions.map((one) => [one.id, one])),
    named(name) {
      const found = functions.filter((one) => one.name === name)
      if (found.length !== 1) throw new Error(`The kernel has ${found.length} functions named ${name}.`)
      return found[0]
    },
    instantiate() {
      const { exports } = new WebAssembly.Instance(module)
      if (exports.fault) exports.fault.value = this.fault
      return exports
    },
  }
}

/**
 * Runs a function on the values of a domain, which gives `constant(number, type)`, `isTrue(value, place, instruction)`
 * and `apply(instruction, operands, place)`. It may also watch each call with `enter` and `leave`.
 */
export function interpret(kernel, domain, callee, args) {
  const place = callee.name
  const variables = new Map(callee.locals.map(({ name, type }) => [name, domain.constant(0n, type)]))
  for (const [i, name] of callee.parameters.entries()) variables.set(name, args[i])
  /** While a branch unwinds, these hold where it goes and what it carries. */
  let target: string | undefined
  let carried: unknown

  function jump(label, value) {
    target = label
    carried = value
  }

  function hasArrivedAt(label) {
    if (target === undefined || target !== label) return false
    target = undefined
    return true
  }

  function runAll(instructions) {
    let value: unknown
    for (let i = 0; i < instructions.length && target === undefined; i++) value = run(instructions[i])
    return value
  }

  function run(instruction) {
    const { op, operands } = instruction
    const label = instruction.immediates[0]
    switch (op) {
      case 'local.get':
        return variables.get(label)
      case 'local.set':
      case 'local.tee':
        return variables.set(label, run(operands[0])).get(label)
      case 'block':
      case 'then':
      case 'else': {
        const value = runAll(operands)
        return hasArrivedAt(label) ? carried : value
      }
      case 'loop':
        for (;;) {
          const value = runAll(operands)
          if (!hasArrivedAt(label)) return value
        }
      case 'if': {
        const arm = operands[domain.isTrue(run(operands[0]), place, instruction) ? 1 : 2]
        return arm && run(arm)
      }
      case 'br':
        return jump(label, operands[0] && run(operands[0]))
      case 'return':
        return jump('return', operands[0] && run(operands[0]))
      case 'br_if': {
        const values = operands.map(run)
        if (domain.isTrue(values.pop(), place, instruction)) jump(label, values[0])
        return values[0]
      }
      case 'drop':
      case 'nop':
        return void runAll(operands)
      case 'call':
        return interpret(kernel, domain, kernel.byId.get(label), operands.map(run))
      // The shipped kernel reads no global. The one with planted faults reads which of them is switched on.
      case 'global.get':
        return domain.constant(BigInt(kernel.fault), 'i32')
      default:
        return domain.apply(instruction, operands.map(run), place)
    }
  }

  domain.enter?.(place, args)
  const value = runAll(callee.body)
  domain.leave?.(place, args)
  return target === undefined ? value : carried
}
