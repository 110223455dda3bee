import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { stringify } from 'smol-toml'
import { onTestFinished } from 'vitest'
import { members } from './don.js'
import { scratchFolder, startServer } from './processes.js'

/** A file that lasts as long as the test. An object is written as TOML. */
export function fileWith(content, name = 'gateway.toml') {
  const folder = scratchFolder()
  onTestFinished(folder[Symbol.dispose])
  writeFileSync(join(folder.path, name), typeof content === 'string' ? content : stringify(content))
  return join(folder.path, name)
}

/** A gateway's settings that suit Go too, which has no defaults. `port` is the users', and the next one the nodes'. */
export const gatewaySettings = (port, don = {}) => ({
  ConnectionManagerConfig: {
    AuthGatewayId: 'gw_a',
    AuthChallengeLen: 32,
    AuthTimestampToleranceSec: 60,
    HeartbeatIntervalSec: 1,
  },
  UserServerConfig: {
    Host: '127.0.0.1',
    Port: port,
    Path: '/user',
    ContentTypeHeader: 'application/jsonrpc',
    MaxRequestBytes: 20_000,
    RequestTimeoutMillis: 20_000,
  },
  NodeServerConfig: { Host: '127.0.0.1', Port: port + 1, Path: '/node' },
  Dons: [
    {
      DonId: 'don_a',
      HandlerName: 'functions',
      HandlerConfig: { maxPendingRequests: 100, requestTimeoutMillis: 10_000 },
      F: 1,
      Members: members.map((Address, i) => ({ Name: `n${i}`, Address })),
      ...don,
    },
  ],
})

export const urlsAt = (port) => ({
  userUrl: `http://127.0.0.1:${port}/user`,
  nodeUrl: `ws://127.0.0.1:${port + 1}/node`,
})

export function untilTestEnds(running) {
  onTestFinished(running[Symbol.asyncDispose])
  return running
}

export const startOurGateway = async (settings) =>
  untilTestEnds(await startServer('gateway', ['--config', fileWith(settings)]))
