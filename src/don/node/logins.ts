import { type IncomingMessage, STATUS_CODES } from 'node:http'
import type { Duplex } from 'node:stream'
import { base64 } from '@scure/base'
import { type WebSocket, WebSocketServer } from 'ws'
import { messageOf } from '../../errors/index.js'
import { requireInteger } from '../../internal/arguments.js'
import { type Clock, ignore, type Logger, type Random, systemRandom } from '../../internal/environment.js'
import { throttled } from '../../internal/limiter.js'
import { orNothing } from '../../internal/or-nothing.js'
import { SOCKET_OPTIONS } from '../../net/node/socket.js'
import {
  type DonAuthHeader,
  decodeAuthHeader,
  encodeChallenge,
  handshakeFailure,
  recoverChallengeSigner,
  requireTimely,
} from '../handshake.js'
import type { DonIdentity, DonRecoveryOptions } from '../signature.js'
import type { LinkLimits } from './link.js'

const MAX_HEADER_CHARACTERS = 512
/** Whoever saw a node's header can replay it for a while, and so hold connections open. The oldest gives way. */
const MAX_UNANSWERED_PER_NODE = 8

/** What a gateway asks of a node that dials in. */
export interface LoginOptions {
  /** The name that nodes know this gateway by: at most 128 bytes. */
  gatewayId: string
  /** How far a node's clock may be from ours. Default 30. */
  toleranceSeconds?: number
  /** Random bytes in a challenge. Default 32. */
  challengeBytes?: number
  random?: Random
}

export type Login = DonAuthHeader & DonIdentity

interface LoginDuties extends LoginOptions, DonRecoveryOptions {
  limits: LinkLimits
  clock: Clock
  logger: Logger
  membersOf(donId: string): readonly string[] | undefined
  onLogin(login: Login, socket: WebSocket): void
}

export interface Logins {
  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void
  /** Ends every connection, logged in or not. */
  close(): void
}

const headerBytes = ({ headers: { authorization = '' } }: IncomingMessage): Uint8Array | undefined =>
  authorization.length <= MAX_HEADER_CHARACTERS ? orNothing(() => base64.decode(authorization)) : undefined

const isForeign = ({ headers: { origin, host } }: IncomingMessage): boolean =>
  origin !== undefined && !(URL.canParse(origin) && new URL(origin).host === host?.toLowerCase())

export function turnAway(socket: Duplex, status: number): void {
  const head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n`
  socket.on('error', ignore).end(head, () => socket.destroy())
}

/** The gateway's half of the handshake. */
export function createLogins(duties: LoginDuties): Logins {
  const { gatewayId, toleranceSeconds = 30, challengeBytes = 32, random = systemRandom, limits, clock, logger } = duties
  requireInteger('toleranceSeconds', toleranceSeconds, 0)
  requireInteger('challengeBytes', challengeBytes, 1)
  encodeChallenge({ timestamp: 0, gatewayId, nonce: random(challengeBytes) }) // refuses an id that does not fit

  const server = new WebSocketServer({ ...SOCKET_OPTIONS, noServer: true, maxPayload: limits.maxMessageBytes })
  const challenges = new WeakMap<IncomingMessage, Uint8Array>()
  const unanswered = new Map<string, Set<WebSocket>>()
  const logRefusal = throttled(clock, (fields: object) => logger.warn(fields, 'node refused'))
  server.on('headers', (headers, request) => {
    headers.push(`Challenge: ${base64.encode(challenges.get(request) as Uint8Array)}`)
  })

  function check({ donId, address, timestamp, gatewayId: named }: Login): void {
    const members = duties.membersOf(donId)
    if (!members) throw handshakeFailure(`There is no DON ${JSON.stringify(donId)}.`)
    if (!members.includes(address)) throw handshakeFailure(`${address} is not a member of ${donId}.`)
    if (named !== gatewayId) throw handshakeFailure(`${address} dialled the gateway ${JSON.stringify(named)}.`)
    requireTimely(timestamp, clock.now(), toleranceSeconds)
  }

  function awaitAnswer(socket: WebSocket, login: Login, challenge: Uint8Array): void {
    const node = login.address
    const waiting = unanswered.get(node) ?? new Set()
    unanswered.set(node, waiting.add(socket))
    if (waiting.size > MAX_UNANSWERED_PER_NODE) {
      const [oldest] = waiting
      waiting.delete(oldest as WebSocket)
      oldest?.terminate()
    }

    function cut(reason: string): void {
      logRefusal({ node, reason })
      socket.terminate()
    }
    function stopWaiting(): void {
      cancelDeadline()
      waiting.delete(socket)
    }
    const cancelDeadline = clock.after(limits.handshakeTimeoutMs, () => cut('It did not answer the challenge in time.'))
    // An error is followed by the close.
    socket.on('error', ignore).once('close', stopWaiting)
    socket.once('message', (answer: Buffer, isBinary) => {
      stopWaiting()
      if (isBinary && recoverChallengeSigner({ ...duties, challenge, answer }) === node) duties.onLogin(login, socket)
      else cut('It did not sign the challenge.')
    })
  }

  return {
    upgrade(request, socket, head) {
      const header = headerBytes(request)
      if (!header) return turnAway(socket, 400)
      let login: Login
      try {
        login = decodeAuthHeader(header, duties)
        check(login)
      } catch (error) {
        logRefusal({ reason: messageOf(error) })
        return turnAway(socket, 401)
      }
      if (isForeign(request)) return turnAway(socket, 403)
      const challenge = encodeChallenge({ timestamp: login.timestamp, gatewayId, nonce: random(challengeBytes) })
      challenges.set(request, challenge)
      server.handleUpgrade(request, socket, head, (opened) => awaitAnswer(opened, login, challenge))
    },
    close() {
      server.close()
      for (const socket of server.clients) socket.terminate()
    },
  }
}
