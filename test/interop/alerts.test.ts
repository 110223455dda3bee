import { expect, test } from 'vitest'
import { repository, runProcess } from '../support/processes.js'

test.each([
  ['check', 'rules', 'deploy/relayminer.rules.yml'],
  ['test', 'rules', 'test/interop/alerts.test.yml'],
  ['check', 'rules', 'deploy/validator.rules.yml'],
  ['test', 'rules', 'test/interop/validator-alerts.test.yml'],
])('promtool %s %s passes', async (...args) => {
  expect(await runProcess('promtool', args, { cwd: repository })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('SUCCESS'),
  })
})
