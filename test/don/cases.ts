// Prints the questions that test/vectors/record.sh puts to Chainlink's code. Its answers are test/vectors/don.json.
import { Wallet } from 'ethers'

const key = '01'.padStart(64, '0')
const ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n
const message = (name, fields) => ({ name, key, id: '1', method: 'echo', don: 'don_a', ...fields })
const messages = [
  message('plain', { payload: '{"a":1}' }),
  message('no payload'),
  message('a null payload', { payload: 'null' }),
  message('a receiver in checksum case', { receiver: '0x2B5AD5c4795c026514f8317c7a215E218DcCD6cF', payload: '[]' }),
  message('the longest names', { id: 'é'.repeat(64), method: 'm'.repeat(64), don: 'd'.repeat(64) }),
  message('names that need escapes', { id: '<"\\\u0000\n\u2028>', method: 'a&b' }),
  message('numbers that a parser would respell', { payload: '{"b":1.0,"a":1E3,"a":12345678901234567890}' }),
  message('a payload that Go rewrites', { payload: '{ "q" : "a <b> & \\" \u2028\u2029 é\\\\" ,\n"n":[1, 2] }' }),
]

const wallet = new Wallet(key)
const padded = (text, size) => Buffer.concat([Buffer.from(text)], size)
const signed = (payload) =>
  wallet.signMessageSync(
    Buffer.concat([padded('1', 128), padded('echo', 64), padded('don_a', 64), padded('', 42), Buffer.from(payload)]),
  )
const signature = signed('{"a":1}')
const [r, s, v] = [signature.slice(0, 66), signature.slice(66, 130), Number.parseInt(signature.slice(130), 16)]
const body = '{"message_id":"1","method":"echo","don_id":"don_a","receiver":"","payload":{"a":1}}'
const inner = `{"signature":"${signature}","body":${body}}`
const request = `{"jsonrpc":"2.0","id":"1","method":"echo","params":${inner}}`
const response = `{"jsonrpc":"2.0","id":"1","result":${inner}}`
const changed = (wire) => (entry) => ({ name: entry[0], wire: wire.replace(entry[1] ?? '', entry[2] ?? '') })
const withPayload = (name, payload) => [
  name,
  inner,
  inner.replace(signature, signed(payload)).replace('{"a":1}', ` ${payload} `),
]

const requests = [
  ["a wallet's v"],
  ['a v of 0 or 1', signature, `${r}${s}0${v - 27}`],
  ['a v of 2', signature, `${r}${s}02`],
  ['a v of 29', signature, `${r}${s}1d`],
  ['a high s', signature, `${r}${(ORDER - BigInt(`0x${s}`)).toString(16)}0${28 - v}`],
  ['upper-case hex', signature, signature.toUpperCase()],
  ['a signature without 0x', signature, `00${signature.slice(2)}`],
  ['a short signature', signature, signature.slice(0, -2)],
  ['a signature of zeros', signature, `0x${'0'.repeat(130)}`],
  ['a changed payload', '{"a":1}', '{"a":2}'],
  withPayload('space in and around the payload', '{ "a" :\t[1.50, "<"] }'),
  withPayload('a string for a payload', '"\\ud800"'),
  withPayload('no payload but null', 'null'),
  ['two payloads', '"payload"', '"payload":0,"PAYLOAD"'],
  ['an escape in a name', '"payload"', '"p\\u0061yload"'],
  ['a long s in a name', '"signature"', '"\u017fignature"'],
  ['two bodies', '"don_id":"don_a",', '"don_id":"don_a"},"Body":{'],
  ['parameters taken back', /}$/, ',"params":null}'],
  ['unknown members', '"receiver"', '"sender":7,"x":{"payload":[]},"receiver"'],
  ['another inner id and method', '"message_id":"1","method":"echo"', '"message_id":"2","method":"other"'],
  ['a numeric id', '"id":"1"', '"id":1'],
  ['an empty id', '"id":"1"', '"id":""'],
  ['an id of 129 bytes', '"id":"1"', `"id":"a${'é'.repeat(64)}"`],
  ['a lone surrogate in the id', '"id":"1"', '"id":"\\ud800"'],
  ['a NUL inside the id', '"id":"1"', '"id":"1\\u00002"'],
  ['a NUL after the id', '"id":"1"', '"id":"1\\u0000"'],
  ['a NUL after the method', '"echo"', '"echo\\u0000"'],
  ['a NUL after the DON', '"don_a"', '"don_a\\u0000"'],
  ['a long method', '"echo"', `"${'m'.repeat(65)}"`],
  ['no method', '"echo"', '""'],
  ['no DON', '"don_a"', 'null'],
  ['a short receiver', '"receiver":""', '"receiver":"0x00"'],
  ['a receiver that is no address', '"receiver":""', `"receiver":"${'z'.repeat(42)}"`],
  ['another version', '2.0', '1.0'],
  ['a batch', request, `[${request}]`],
  ['null', request, 'null'],
  ['nothing', request, ''],
  ['a byte order mark', /^/, '\ufeff'],
  ['text after the end', /$/, '{}'],
  ['a number with a leading zero', '{"a":1}', '{"a":01}'],
  ['a trailing comma', '{"a":1}', '[1,]'],
].map(changed(request))

const responses = [
  ['plain'],
  ['no version', '"jsonrpc":"2.0",', ''],
  ['another outer id', '"id":"1"', '"id":"2"'],
  ['no result', inner, 'null'],
  ['an error', `"result":${inner}`, '"error":{"code":-32600,"message":"no"}'],
].map(changed(response))

const handshakes = [
  { name: 'plain', key, don: 'don_a', gateway: 'gw_a', timestamp: 1_700_000_000, nonce: 'AAECAwQFBgcICQoLDA0ODw==' },
  {
    name: 'the longest ids',
    key,
    don: 'd'.repeat(64),
    gateway: 'g'.repeat(128),
    timestamp: 2 ** 31 + 5,
    nonce: 'AA==',
  },
]

console.log(JSON.stringify({ messages, requests, responses, handshakes }))
