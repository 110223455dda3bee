import { toHex } from '../../evm/address.js'
import { toWalletSignature } from '../../evm/message.js'
import { bytesFrom, objectFrom } from '../../evm/values.js'
import { textOf, utf8 } from '../../internal/bytes.js'
import { jsonResponse } from '../../net/http.js'
import { jsonOf, type SignerApi } from '../api.js'
import { showsNoToken, trustedCaller } from '../auth/callers.js'
import { signedHeadersOf } from '../auth/signed-request.js'
import { rawBytes } from '../operations.js'
import type { Kms } from '../types.js'

/**
 * `GET /public-key` and `POST /sign`, for one raw secp256k1 key. The hash is signed as it is, with `v` 27 or 28.
 * @throws `kms/no-such-key`, `kms/wrong-purpose`, `kms/wrong-curve`
 */
export function hashSignerApi(kms: Kms, { keyId }: { keyId: string }): SignerApi {
  const { address } = kms.key({ caller: trustedCaller('setup'), key: keyId, purpose: 'raw', curve: 'secp256k1' })
  return {
    routes: {
      'GET /public-key': async () => jsonResponse(200, { address }),
      async 'POST /sign'({ body }, credentials) {
        // Its clients expect 400 for a missing header, where others get 401.
        if (kms.authenticates && showsNoToken(credentials)) signedHeadersOf(credentials.headers)
        const json = jsonOf(textOf(body))
        const hash = bytesFrom('hash', objectFrom('body', json, ['hash']).hash, 32)
        const caller = await kms.authenticate({ ...credentials, bodies: [body, utf8(JSON.stringify(json))] })
        const signature = await kms.sign({ ...rawBytes(hash), caller, key: keyId })
        return jsonResponse(200, { signature: toHex(toWalletSignature(signature)) })
      },
    },
  }
}
