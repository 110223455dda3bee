import { fromBinary, toBinary } from '@bufbuild/protobuf'
import { writeTestKeyring } from 'ringsum/keys/node'
import { textResponse } from 'ringsum/net'
import { RelayResponseSchema } from 'ringsum/relay'
import { expect, onTestFinished, test } from 'vitest'
import { serve } from '../support/backend.js'
import { openMarket } from '../support/market.js'
import { runCommand, scratchFolder } from '../support/processes.js'

const NASTY = 'a\u001b[2J\u009b\u202e\nb'

/** Runs the command against a miner whose replies pass through `tamper`. */
async function relayTo({ status = 200, tamper = (_) => {} }, ...flags) {
  const { devnet, miner } = await openMarket({ backend: async () => textResponse(status, NASTY) })
  await using node = await serve(devnet.handleRpc)
  await using supplier = await serve(async ({ body }) => {
    const response = fromBinary(RelayResponseSchema, await miner.serve(body))
    tamper(response)
    return { status: 200, headers: [], body: toBinary(RelayResponseSchema, response) }
  })
  const folder = scratchFolder()
  onTestFinished(() => folder[Symbol.dispose]())
  const { address, secretKey } = devnet.account('app')
  await writeTestKeyring(folder.path, { app: secretKey })
  const where = ['--home', folder.path, '--node', node.url, '--supplier-public-endpoint-override', supplier.url]
  return await runCommand('relayminer', ['relay', '--app', address, ...where, ...flags])
}

test("shows each step, with the supplier's text escaped", async () => {
  const { code, stdout } = await relayTo({})
  expect(code).toBe(0)
  const steps = ['session', 'supplier', 'ring', 'reply', 'signature', 'difficulty']
  expect(stdout.match(/^\w+/gm)).toEqual(steps)
  expect(stdout).toContain('a\\u001b[2J\\u009b\\u202e\\u000ab')
})

test('fails on a status that is not paid, and its JSON keeps the body whole', async () => {
  const { code, stdout } = await relayTo({ status: 503 }, '--json')
  expect({ code, stdout }).toEqual({ code: 1, stdout: expect.stringMatching(/^[ -~]+\n$/) })
  expect(JSON.parse(stdout)).toMatchObject({
    ok: false,
    reply: { body: NASTY },
    error: { code: 'relay/backend-failed' },
  })
})

test('fails on an altered payload, and shows none of it', async () => {
  const { code, stdout, stderr } = await relayTo({ tamper: ({ payload }) => void payload.fill(65, -1) })
  expect(code).toBe(1)
  expect(stdout.match(/^\w+/gm)).toEqual(['session', 'supplier', 'ring'])
  expect(stderr).toMatch(/did not sign/)
})

test("escapes a supplier's refusal", async () => {
  const relayMinerError = {
    $typeName: 'pocket.service.RelayMinerError',
    codespace: '',
    code: 1,
    description: '',
    message: NASTY,
  }
  const { code, stderr } = await relayTo({ tamper: (response) => void Object.assign(response, { relayMinerError }) })
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(/^error: [ -~]+refused[ -~]+\n$/) })
})

test('names the suppliers that there are, when asked for another', async () => {
  expect(await relayTo({}, '--supplier', 'pokt1other')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/no rest endpoint in this session. These have: pokt1/),
  })
})
