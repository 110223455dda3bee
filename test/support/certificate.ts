import { generateKeyPairSync, sign } from 'node:crypto'

function der(tag, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)))
  const { length } = body
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255]
  return Buffer.concat([Buffer.from([tag, ...size]), body])
}
const sequence = (...parts) => der(0x30, ...parts)

/** A self-signed X.509 certificate for 127.0.0.1, made here because Node has no function for it. */
export function selfSigned() {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519')
  const ed25519 = sequence(der(6, [43, 101, 112]))
  const name = sequence(der(0x31, sequence(der(6, [85, 4, 3]), der(0x0c, 'test'))))
  const validity = sequence(der(0x17, '200101000000Z'), der(0x18, '99991231235959Z'))
  const address = sequence(der(6, [85, 29, 17]), der(4, sequence(der(0x87, [127, 0, 0, 1]))))
  const key = publicKey.export({ type: 'spki', format: 'der' })
  const signed = sequence(
    der(0xa0, der(2, [2])),
    der(2, [1]),
    ed25519,
    name,
    validity,
    name,
    key,
    der(0xa3, sequence(address)),
  )
  const body = sequence(signed, ed25519, der(3, [0], sign(null, signed, privateKey))).toString('base64')
  return {
    cert: `-----BEGIN CERTIFICATE-----\n${body.replace(/.{64}(?=.)/g, '$&\n')}\n-----END CERTIFICATE-----\n`,
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
  }
}
