// Tables of multiples, which turn a multiplication into one addition per digit and no doubling.
//
// Row w of a table of some width holds 1·B, 2·B, … 2^(width-1)·B as affine points, for B = 2^(width·w) times the point.
// The last row stops at the largest last digit. Only public points are tabled.

import { windowCount } from './digits'
import { AFFINE_SIZE, addAffinePublic, double, MAX_BATCH, POINT_SIZE, setInfinity, toAffine } from './point'

const multiple = memory.data(POINT_SIZE)
const batch = memory.data(MAX_BATCH * POINT_SIZE)
const rowPoint = memory.data(AFFINE_SIZE)

export function rowLength(width: i32, window: i32): i32 {
  return 1 << (window < windowCount(width) - 1 ? width - 1 : 128 % width)
}

export function rowAt(table: usize, width: i32, window: i32): usize {
  return table + (usize(window) << usize(width - 1)) * AFFINE_SIZE
}

/** The entry for a digit that is not zero, less its sign. The address depends on the digit. */
export function entryPublic(row: usize, digit: i32): usize {
  return row + usize(abs(digit) - 1) * AFFINE_SIZE
}

export function tableSize(width: i32): usize {
  const last = windowCount(width) - 1
  return rowAt(0, width, last) + usize(rowLength(width, last)) * AFFINE_SIZE
}

/** Writes the first `length` multiples of a point, and leaves the last in `multiple`. */
export function buildRow(row: usize, affine: usize, length: i32): void {
  setInfinity(multiple)
  for (let done = 0; done < length; done += MAX_BATCH) {
    const count = min(MAX_BATCH, length - done)
    for (let i = 0; i < count; i++) {
      addAffinePublic(multiple, affine)
      memory.copy(batch + usize(i) * POINT_SIZE, multiple, POINT_SIZE)
    }
    toAffine(row + usize(done) * AFFINE_SIZE, batch, count)
  }
}

export function buildTable(table: usize, affine: usize, width: i32): void {
  memory.copy(rowPoint, affine, AFFINE_SIZE)
  for (let window = 0; window < windowCount(width); window++) {
    buildRow(rowAt(table, width, window), rowPoint, rowLength(width, window))
    double(multiple)
    toAffine(rowPoint, multiple, 1)
  }
}
