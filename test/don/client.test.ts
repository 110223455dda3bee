import { Wallet } from 'ethers'
import { describe, expect, test } from 'vitest'
import { text, utf8 } from '../support/bytes.js'
import { alice, bob, clientOf, codec, FAILURE, nodes, SUCCESS, signed, startDon } from '../support/don.js'
import { coded } from '../support/errors.js'

const reply = (node, fields) => signed(node, { receiver: alice.sender, payload: SUCCESS, ...fields })
const request = { id: '1', method: 'secrets_list' }

/** A gateway that answers as the test likes. */
const saying = (answer) => startDon({ handler: () => ({ handleUserMessage: answer }) })

const listing = (...replies) =>
  saying(async (message) => {
    const list = (await Promise.all(replies)).map((one) => JSON.parse(text(codec.encodeResponse(one))).result)
    return { ...message, payload: utf8(JSON.stringify({ success: true, node_responses: list })) }
  })

describe('a dishonest gateway', () => {
  const changed = async (message) => ({ ...(await message), payload: utf8('{"success":true,"rows":[]}') })
  const forgeries = [
    ["a stranger's reply", () => reply(bob)],
    ['a changed reply', () => changed(reply(nodes[1]))],
    ['a reply to another id', () => reply(nodes[1], { id: '2' })],
    ['a reply to another user', () => reply(nodes[1], { receiver: bob.sender })],
    ['a reply to another method', () => reply(nodes[1], { method: 'secrets_set' })],
    ['a reply in another DON', () => reply(nodes[1], { donId: 'don_b' })],
  ]

  test.each(forgeries)('cannot pass off %s', async (_, forge) => {
    await expect((await saying(forge)).client().request(request)).rejects.toThrow(coded('don/unverified'))
  })

  test.each([...forgeries, ['one reply twice', () => reply(nodes[0])]])(
    'cannot fill a quorum with %s',
    async (_, forge) => {
      const don = await listing(reply(nodes[0]), forge())
      await expect(don.client().requestQuorum(request)).rejects.toThrow(
        coded('don/unverified', /neither 2 successes nor 3/),
      )
    },
  )

  test('cannot call failures a success', async () => {
    const don = await listing(...nodes.slice(1).map((node) => reply(node, { payload: FAILURE })))
    expect(await don.client().requestQuorum(request)).toMatchObject({ success: false, replies: { length: 3 } })
  })
})

test('gateways are tried in turn, and a wallet can sign', async () => {
  const [gone, lying, honest] = [await startDon(), await listing(), await startDon()]
  await gone.close()
  for (const node of nodes.slice(0, 2)) await honest.join(node, ({ sender }) => ({ success: true, sender }))
  const client = clientOf([gone.userUrl, lying.userUrl, honest.userUrl], {
    signer: new Wallet(bob.key),
    engine: undefined,
  })
  const { success, replies } = await client.requestQuorum({ method: 'secrets_set', payload: { a: '<' } })
  expect(success).toBe(true)
  expect(replies.map(({ node }) => node).sort()).toEqual([nodes[1].sender, nodes[0].sender])
  expect(replies[0].payload.sender).toBe(bob.sender)
})

test("when all fail, the error has each one's reason", async () => {
  const { userUrl } = await startDon()
  await expect(clientOf([userUrl, `${userUrl}s`]).requestQuorum({ method: 'echo' })).rejects.toThrow(
    coded('don/refused', /unsupported method\n.*HTTP 404. Check the URL's path/),
  )
})

test('a request can be abandoned', async () => {
  const abandoning = new AbortController()
  const don = await saying(async (message) => {
    abandoning.abort(new Error('Enough.'))
    return message
  })
  await expect(don.client().request({ ...request, signal: abandoning.signal })).rejects.toThrow('Enough.')
})
