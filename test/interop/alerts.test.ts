import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { panelQueriesOf } from '../support/deployed.js'
import { repository, runProcess, scratchFolder } from '../support/processes.js'

test.each([
  ['check', 'rules', 'deploy/relayminer.rules.yml'],
  ['test', 'rules', 'test/interop/alerts.test.yml'],
  ['check', 'rules', 'deploy/gateway.rules.yml'],
  ['test', 'rules', 'test/interop/gateway-alerts.test.yml'],
  ['check', 'rules', 'deploy/validator.rules.yml'],
  ['test', 'rules', 'test/interop/validator-alerts.test.yml'],
])('promtool %s %s passes', async (...args) => {
  expect(await runProcess('promtool', args, { cwd: repository })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('SUCCESS'),
  })
})

test.each(['gateway', 'relayminer'])("Prometheus takes each query of the %s's dashboard", async (server) => {
  using folder = scratchFolder()
  const rules = panelQueriesOf(server).map((query, i) => ({ record: `q${i}`, expr: query.replace(/\$__\w+/g, '5m') }))
  writeFileSync(join(folder.path, 'rules.yml'), JSON.stringify({ groups: [{ name: server, rules }] }))
  expect(await runProcess('promtool', ['check', 'rules', 'rules.yml'], { cwd: folder.path })).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/SUCCESS: \d\d rules/),
  })
})
