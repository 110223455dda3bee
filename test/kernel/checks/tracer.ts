// Runs a function of the kernel on real numbers, each of which carries a mark if it depends on a secret.
import { interpret } from './module.js'

const { asIntN: signed, asUintN: unsigned } = BigInt

const rotateLeft = (width, a, count) => (a << count) | (a >> (BigInt(width) - count))
const OPERATIONS = {
  add: (_, a, b) => a + b,
  sub: (_, a, b) => a - b,
  mul: (_, a, b) => a * b,
  div_s: (width, a, b) => signed(width, a) / signed(width, b),
  rem_s: (width, a, b) => signed(width, a) % signed(width, b),
  and: (_, a, b) => a & b,
  or: (_, a, b) => a | b,
  xor: (_, a, b) => a ^ b,
  bitselect: (_, a, b, mask) => (a & mask) | (b & ~mask),
  shl: (width, a, b) => a << (b % BigInt(width)),
  shr_u: (width, a, b) => a >> (b % BigInt(width)),
  shr_s: (width, a, b) => signed(width, a) >> (b % BigInt(width)),
  rotl: (width, a, b) => rotateLeft(width, a, b % BigInt(width)),
  rotr: (width, a, b) => rotateLeft(width, a, BigInt(width) - (b % BigInt(width))),
  eqz: (_, a) => BigInt(a === 0n),
  eq: (_, a, b) => BigInt(a === b),
  ne: (_, a, b) => BigInt(a !== b),
  lt_u: (_, a, b) => BigInt(a < b),
  gt_u: (_, a, b) => BigInt(a > b),
  ge_u: (_, a, b) => BigInt(a >= b),
  lt_s: (width, a, b) => BigInt(signed(width, a) < signed(width, b)),
  le_s: (width, a, b) => BigInt(signed(width, a) <= signed(width, b)),
  gt_s: (width, a, b) => BigInt(signed(width, a) > signed(width, b)),
  ge_s: (width, a, b) => BigInt(signed(width, a) >= signed(width, b)),
  wrap_i64: (_, a) => a,
  extend_i32_u: (_, a) => a,
  extend_i32_s: (_, a) => signed(32, a),
  extend32_s: (_, a) => signed(32, a),
}

const WIDTHS = { i32: 32, i64: 64, v128: 128, i8x16: 8, i32x4: 32, i64x2: 64 }
/** How many bytes an access moves, where that is less than its type holds. */
const NARROW = {
  load8_u: 1,
  store8: 1,
  load32_s: 4,
  load32_u: 4,
  load32_zero: 4,
  store32: 4,
  load64_zero: 8,
  load32x2_s: 8,
}

const split = (vector, width) =>
  Array.from({ length: 128 / width }, (_, i) => unsigned(width, vector >> BigInt(width * i)))
const join = (lanes, width) =>
  lanes.reduceRight((vector, lane) => (vector << BigInt(width)) | unsigned(width, lane), 0n)
const publicValue = (value) => ({ value, isSecret: false })

function compute({ op, type, name, immediates }, values) {
  const width = WIDTHS[type]
  const [a, b] = values
  if (op === 'v128.const') return join(immediates.slice(1).map(BigInt), 32)
  if (name === 'const') return unsigned(width, BigInt(immediates[0]))
  if (name === 'splat') return join(Array(128 / width).fill(a), width)
  if (name === 'extmul_low_i32x4_s')
    return join(
      [0n, 32n].map((at) => signed(32, a >> at) * signed(32, b >> at)),
      64,
    )
  if (name === 'shuffle') {
    const bytes = [...split(a, 8), ...split(b, 8)]
    return join(
      immediates.map((i) => bytes[i]),
      8,
    )
  }
  const operation = OPERATIONS[name]
  if (!operation) throw new Error(`There is no rule for ${op}.`)
  if (!type.includes('x')) return unsigned(width, operation(width, a, b, values[2]))
  const others = name.startsWith('sh') ? Array(4).fill(b) : split(b, width)
  const lanes = split(a, width).map((lane, i) => operation(width, lane, others[i]))
  return join(name === 'eq' ? lanes.map((lane) => -lane) : lanes, width)
}

/**
 * Calls a function on `memory`, a Buffer, whose secret bytes are those that are 1 in `marks`. It returns each branch,
 * address, length and division that depended on a secret, once for each instruction. `watcher` is told of each call.
 */
export function trace(kernel, name, args, { memory, marks, watcher }) {
  const leaks = new Map()

  function use({ value, isSecret }, kind, place, instruction) {
    if (isSecret) leaks.set(instruction, `${kind} in ${place}`)
    return value
  }

  function load({ name }, at, size) {
    let value = size === 1 ? BigInt(memory[at]) : 0n
    for (let i = size - 4; i >= 0; i -= 4) value = (value << 32n) | BigInt(memory.readUInt32LE(at + i))
    if (name === 'load32_s') value = unsigned(64, signed(32, value))
    if (name === 'load32x2_s') value = join([signed(32, value), signed(32, value >> 32n)], 64)
    let isSecret = false
    for (let i = 0; i < size; i++) isSecret ||= marks[at + i] === 1
    return { value, isSecret }
  }

  function store({ value, isSecret }, at, size) {
    if (size === 1) memory[at] = Number(unsigned(8, value))
    for (let i = 0; i + 4 <= size; i += 4) memory.writeUInt32LE(Number(unsigned(32, value >> BigInt(8 * i))), at + i)
    marks.fill(Number(isSecret), at, at + size)
  }

  function apply(instruction, operands, place) {
    const { op, type, name, offset } = instruction
    const addressIn = (operand) => Number(use(operand, 'address', place, instruction))
    const isSecret = operands.some((operand) => operand.isSecret)
    // A compiler may turn a `select` into a branch.
    if (op === 'select')
      return { value: operands[use(operands[2], 'select', place, instruction) ? 0 : 1].value, isSecret }
    if (op === 'memory.copy') {
      const [to, from, size] = operands.map(addressIn)
      for (const bytes of [memory, marks]) bytes.copyWithin(to, from, from + size)
    } else if (op === 'memory.fill') {
      const [at, size] = [operands[0], operands[2]].map(addressIn)
      memory.fill(Number(operands[1].value), at, at + size)
      marks.fill(Number(operands[1].isSecret), at, at + size)
    } else if (name.startsWith('load') || name.startsWith('store')) {
      const [at, size] = [addressIn(operands[0]) + offset, NARROW[name] ?? WIDTHS[type] / 8]
      return operands[1] ? store(operands[1], at, size) : load(instruction, at, size)
    } else if (name === 'const') {
      instruction.constant ??= publicValue(compute(instruction, []))
      return instruction.constant
    } else {
      if (name === 'div_s' || name === 'rem_s') use({ isSecret }, 'division', place, instruction)
      return {
        value: compute(
          instruction,
          operands.map(({ value }) => value),
        ),
        isSecret,
      }
    }
  }

  const addressesOf = (values) => values.map(({ value }) => Number(value))
  const domain = {
    constant: publicValue,
    isTrue: (condition, place, instruction) => use(condition, 'branch', place, instruction) !== 0n,
    apply,
    enter: (callee, values) => watcher.enter(callee, addressesOf(values)),
    leave: (callee, values) => watcher.leave(callee, addressesOf(values)),
  }
  interpret(kernel, domain, kernel.named(name), args.map(BigInt).map(publicValue))
  return [...leaks.values()]
}
