import { Code, ConnectError, createClient } from '@connectrpc/connect'
import { createConnectTransport } from '@connectrpc/connect-web'
import { BrowserLevel } from 'browser-level'
import { createSignerClient, createSumTrie, GatewayRelayService, isRingsumError, StatusService } from 'ringsum'

const clientOf = (service, baseUrl) => createClient(service, createConnectTransport({ baseUrl }))
const codeOf = (error) =>
  error instanceof ConnectError
    ? [Code[error.code], error.metadata.get('ringsum-code')]
    : isRingsumError(error) && error.code
const bytes = (text) => new TextEncoder().encode(text)

globalThis.sdk = {
  relay: ({ url, service, body }) =>
    clientOf(GatewayRelayService, url)
      .relay({ service, body: bytes(body) })
      .then(({ body }) => new TextDecoder().decode(body), codeOf),

  sessions: ({ url, token }) =>
    clientOf(StatusService, url)
      .listSessions({}, { headers: { authorization: `Bearer ${token}` } })
      .then(({ sessions }) => sessions.map(({ serviceId }) => serviceId), codeOf),

  sign: ({ url, keyId, message }) =>
    createSignerClient({ url })
      .sign({ keyId, payload: { case: 'evmMessage', value: bytes(message) } })
      .then(({ signature }) => [...signature], codeOf),

  async fillTrie(keys) {
    const trie = createSumTrie({ store: new BrowserLevel('trie') })
    for (const key of keys) await trie.update({ key: bytes(key), value: bytes(key), weight: 5n })
    return [...(await trie.commit())]
  },

  async proveClosest({ root, path }) {
    const trie = createSumTrie({ store: new BrowserLevel('trie'), root: Uint8Array.from(root) })
    return trie.proveClosest(Uint8Array.from(path))
  },
}
