import { expect, test, vi } from 'vitest'
import { printCsv } from '../../servers/shared/output.js'

test('CSV keeps numbers as numbers, and text that a spreadsheet would run as text', () => {
  using log = vi.spyOn(console, 'log').mockImplementation(() => {})
  printCsv([['-12', '=1+1', '+A1', '-A1', '@SUM(A1)', ' =1', '\t=1', 'a,"b"', 'a;=1', 'two\nlines']])
  expect(log.mock.calls).toEqual([[`-12,'=1+1,'+A1,'-A1,'@SUM(A1),' =1,\\u0009=1,"a,""b""","a;=1",two\\u000alines`]])
})
