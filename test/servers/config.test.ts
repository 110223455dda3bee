import { readFileSync, writeFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { loadRelayMinerConfig } from '../../src/miner/server/config.js'
import { coded } from '../support/errors.js'
import { repository, scratchFolder } from '../support/processes.js'

const PEER_FILE = readFileSync(join(repository, 'test/peers/pocket/relayminer.yaml'), 'utf8')

async function load(contents) {
  using folder = scratchFolder()
  const file = join(folder.path, 'config.yaml')
  writeFileSync(file, contents)
  const strip = (text) => text.replaceAll(file, 'FILE')
  return await loadRelayMinerConfig(file).then(
    ({ config, warnings }) => ({ config, warnings: warnings.map(strip) }),
    (error) => ({ code: error.code, problems: strip(error.message).split('\n') }),
  )
}

describe("a RelayMiner's file", () => {
  const expected = {
    config: {
      rpcUrls: ['tcp://127.0.0.1:26100'],
      grpcUrls: ['tcp://127.0.0.1:26102'],
      storePath: './smt',
      persist: true,
      claimUnprofitable: false,
      overServicing: false,
      metrics: { host: '127.0.0.1', port: 26106 },
      ping: { host: '127.0.0.1', port: 26107 },
      services: [
        {
          id: 'echo',
          listen: { host: '127.0.0.1', port: 26104 },
          keyNames: ['supplier'],
          timeoutMs: 10_000,
          streamTimeoutMs: 600_000,
          maxBodyBytes: 20 * 2 ** 20,
          refusalStatuses: false,
          backend: { url: 'http://127.0.0.1:26105/', forwardPocketHeaders: true },
          backendsByRpcType: {
            rest: { url: 'http://127.0.0.1:26105/', forwardPocketHeaders: false },
            websocket: { url: 'http://127.0.0.1:26105/', forwardPocketHeaders: false },
          },
        },
      ],
    },
    warnings: [],
  }

  test.each([
    ['as localnet.sh writes it', PEER_FILE],
    ['with a byte order mark and CRLF', `\ufeff${PEER_FILE.replaceAll('\n', '  \r\n')}`],
    ['in UTF-16', Buffer.from(`\ufeff${PEER_FILE}`, 'utf16le')],
    ['in big-endian UTF-16', Buffer.from(`\ufeff${PEER_FILE}`, 'utf16le').swap16()],
    ['with quoted and capital words', PEER_FILE.replaceAll('true', '"True"').replace('rest:', 'REST:')],
    ['with empty keys', `${PEER_FILE}pprof:\ndefault_max_body_size: ~`],
    [
      'with an anchor',
      PEER_FILE.replace('metrics:', 'metrics: &side').replace('ping:\n  enabled: true', 'ping:\n  <<: *side'),
    ],
  ])('reads %s', async (_, contents) => {
    expect(await load(contents)).toEqual(expected)
  })

  test('keeps values as they were typed, and lets a service override the defaults', async () => {
    const { config } = await load(`
      default_signing_key_names: [default]
      default_request_timeout_seconds: "30"
      default_max_body_size: 1.5 kb
      smt_store_path: ":memory:"
      pocket_node: {tx_node_rpc_url: "https://rpc.test", query_node_grpc_url: "https://grpc.test:443"}
      metrics: {enabled: yes, addr: ":9090"}
      suppliers:
        - service_id: 0021
          listen_url: http://[::1]
          service_config:
            backend_url: https://backend.test
            authentication: {username: 007, password: 0x1F}
            headers: {X-Key: 12345678901234567890123, X-Flag: TRUE}
        - {service_id: b, listen_url: "ws://0.0.0.0:1", signing_key_names: [own], request_timeout_seconds: 2, max_body_size: 1GB, service_config: {backend_url: "http://b"}}`)
    expect(config).toMatchObject({
      storePath: join(homedir(), '.pocket/smt'),
      metrics: { host: '0.0.0.0', port: 9090 },
      services: [
        {
          id: '0021',
          listen: { host: '::1', port: 80 },
          keyNames: ['default'],
          timeoutMs: 30_000,
          maxBodyBytes: 1536,
          backend: {
            authentication: { username: '007', password: '0x1F' },
            headers: { 'X-Key': '12345678901234567890123', 'X-Flag': 'TRUE' },
          },
        },
        { keyNames: ['own'], timeoutMs: 2000, maxBodyBytes: 2 ** 30 },
      ],
    })
  })

  test('has keys of ours, for lists of nodes and backends, TLS and streams', async () => {
    const { config, warnings } = await load(`
      default_signing_key_names: [default]
      default_stream_timeout_seconds: 60
      smt_store_path: smt
      disable_smt_persistence: true
      claim_unprofitable_sessions: true
      pprof: {enabled: true, addr: "localhost:6060"}
      admin: {enabled: true, addr: "127.0.0.1:7070"}
      pocket_node:
        tx_node_rpc_url: [tcp://b:1, tcp://a:1]
        query_node_rpc_url: [tcp://a:1, tcp://c:1]
        query_node_grpc_url: [tcp://a:2, tcp://b:2, tcp://a:2]
      suppliers:
        - service_id: eth
          listen_url: wss://0.0.0.0
          tls: {cert_file: ~/cert.pem, key_file: key.pem}
          service_config:
            backend_url: [http://one, wss://two]
            load_balancing: round_robin
            health_check: {path: /health, interval_seconds: 2}`)
    expect(warnings).toEqual([])
    expect(config).toMatchObject({
      rpcUrls: ['tcp://b:1', 'tcp://a:1', 'tcp://c:1'],
      grpcUrls: ['tcp://a:2', 'tcp://b:2'],
      persist: false,
      claimUnprofitable: true,
      pprof: { host: 'localhost', port: 6060 },
      admin: { host: '127.0.0.1', port: 7070 },
      services: [
        {
          listen: { host: '0.0.0.0', port: 443 },
          tls: { certFile: join(homedir(), 'cert.pem'), keyFile: 'key.pem' },
          streamTimeoutMs: 60_000,
          backend: {
            url: 'http://one/',
            otherUrls: ['https://two/'],
            balancing: 'round_robin',
            healthCheck: { path: '/health', intervalMs: 2000 },
          },
        },
      ],
    })
  })

  test('warns of a key that it does not know', async () => {
    expect((await load(PEER_FILE.replace('forward_pocket', 'foward_pocket'))).warnings[0]).toBe(
      'FILE:20: suppliers[0].service_config.foward_pocket_headers is not a known key, and is ignored. Did you mean forward_pocket_headers?',
    )
  })

  test('lists every problem with its line, and no value', async () => {
    const broken = PEER_FILE.replace('smt_store_path: ./smt', 'default_max_body_size: lots')
      .replace('addr: 127.0.0.1:26106', 'addr: 26106')
      .replace('[supplier]', 'supplier')
      .replace('backend_url: http://', 'backend_url: user:hunter2@')
    expect(await load(broken)).toEqual({
      code: 'config/invalid',
      problems: [
        'FILE:3: default_signing_key_names must be a list',
        'FILE:3: smt_store_path is required',
        'FILE:4: default_max_body_size must be a size from 1B to 1GB, such as 20MB',
        'FILE:11: metrics.addr must be an address such as 127.0.0.1:9090 or :9090',
        'FILE:19: suppliers[0].service_config.backend_url must be a URL that begins with http:// or https:// or ws:// or wss://',
      ],
    })
  })

  test.each([
    [
      `${PEER_FILE}  - {service_id: echo, listen_url: "http://a", service_config: {backend_url: "http://b"}}`,
      /:26: suppliers\[1\].service_id is listed twice/,
    ],
    [PEER_FILE.replace('[supplier]', '[]'), /signing_key_names is required, unless/],
    [PEER_FILE.replace('rest:', 'soap:'), /soap must be one of/],
    [PEER_FILE.replace('listen_url: http', 'listen_url: https'), /tls is required, since listen_url is https/],
    [`${PEER_FILE}    tls: {cert_file: a, key_file: b}`, /listen_url must be https or wss/],
    [
      `${PEER_FILE}  - {service_id: b, listen_url: "https://127.0.0.1:26104", tls: {cert_file: a, key_file: b}, service_config: {backend_url: "http://b"}}`,
      /suppliers\[1\].tls must be the same/,
    ],
    [PEER_FILE.replace('http://127.0.0.1:26105', '[]'), /:19: .*backend_url must list from 1 to 64/],
    [PEER_FILE.replace('http://127.0.0.1:26105', '["http://a", b]'), /backend_url\[1\] must be a URL/],
    [PEER_FILE.replace(/ +tx_node.*\n/, ''), /tx_node_rpc_url is required/],
    [PEER_FILE.replace('forward_pocket_headers: true', 'load_balancing: random'), /must be first_healthy or/],
    [PEER_FILE.replace('forward_pocket_headers: true', 'health_check: {path: up}'), /must be a path/],
    [`${PEER_FILE}password: "hunter2`, /^FILE:26: this is not valid YAML \(missing char\)$/],
    [`${PEER_FILE}password: *hunter2`, /^FILE: an alias is undefined/],
    [`${PEER_FILE}smt_store_path: twice`, /duplicate key/],
    ['just words', /the file must be a section/],
    ['', /it has no settings/],
  ])('refuses bad file %#', async (contents, problem) => {
    expect((await load(contents)).problems[0]).toMatch(problem)
  })

  test('that is missing or a folder says so', async () => {
    await expect(loadRelayMinerConfig(join(repository, 'nothing.yaml'))).rejects.toThrow(
      coded('config/unreadable', /no such file/),
    )
    await expect(loadRelayMinerConfig(repository)).rejects.toThrow(coded('config/unreadable', /folder/))
  })
})
