import { base64 } from '@scure/base'
import { WebSocket } from 'ws'
import { type Clock, ignore } from '../../internal/environment.js'
import { abortable } from '../../internal/wait.js'
import { SOCKET_OPTIONS } from '../../net/node/socket.js'
import { answerChallenge, handshakeFailure, signAuthHeader } from '../handshake.js'
import type { DonLayout, DonSigner } from '../signature.js'
import type { LinkLimits } from './link.js'

export interface DialOptions {
  url: URL
  gatewayId: string
  donId: string
  signer: DonSigner
  layout?: DonLayout
  toleranceSeconds: number
  minNonceBytes: number
  /** In PEM. */
  ca?: string
  limits: LinkLimits
  clock: Clock
}

const REFUSED =
  "The gateway refused the login. Check the DON's id, the gateway's id, this node's membership and both clocks."

/** Resolves to the gateway's `Challenge` header. Nothing more is read until the socket is resumed. */
function challengeOn(socket: WebSocket): Promise<string> {
  return new Promise((resolve, reject) => {
    let challenge = ''
    socket.once('upgrade', ({ headers }) => {
      challenge = String(headers.challenge ?? '')
    })
    socket.once('unexpected-response', (_, { statusCode }) =>
      reject(handshakeFailure(statusCode === 401 ? REFUSED : `The gateway answered with HTTP ${statusCode}.`)),
    )
    socket.once('error', reject).once('open', () => {
      socket.pause()
      resolve(challenge)
    })
  })
}

/** A node's half of the handshake. The socket comes back paused, so that no message is missed. */
export async function dial(options: DialOptions, closing: AbortSignal): Promise<WebSocket> {
  const { url, ca, limits, clock } = options
  const attempt = new AbortController()
  const { signal } = attempt
  const giveUp = (): void => attempt.abort(handshakeFailure(`No handshake within ${limits.handshakeTimeoutMs} ms.`))
  const cancelDeadline = clock.after(limits.handshakeTimeoutMs, giveUp)
  closing.addEventListener('abort', giveUp)
  let socket: WebSocket | undefined
  try {
    const timestamp = Math.floor(clock.now() / 1000)
    const authorization = base64.encode(await abortable(signAuthHeader({ ...options, timestamp, signal }), signal))
    socket = new WebSocket(url, {
      ...SOCKET_OPTIONS,
      ca,
      headers: { authorization },
      maxPayload: limits.maxMessageBytes,
    })
    // An error is followed by the close.
    socket.on('error', ignore)
    const challenge = base64.decode(await abortable(challengeOn(socket), signal))
    const answer = await abortable(answerChallenge({ ...options, challenge, nowMs: clock.now(), signal }), signal)
    if (socket.readyState !== WebSocket.OPEN) throw handshakeFailure('The gateway hung up during the handshake.')
    socket.send(answer, { binary: true })
    return socket
  } catch (error) {
    socket?.terminate()
    throw error
  } finally {
    cancelDeadline()
    closing.removeEventListener('abort', giveUp)
  }
}
