import type { EventEmitter } from 'node:events'
import { ServerResponse } from 'node:http'
import type { ServerHttp2Session } from 'node:http2'
import type { Socket } from 'node:net'
import { type Place, Roster } from '../../internal/roster.js'

/** A caller that means to ask something has begun by then. */
const SILENT_MS = 1000

/** Node never closes a pipelined response whose connection ends before its turn has come, so that is listened for too. */
export function onClose(work: EventEmitter, listener: () => void): void {
  work.on('close', listener)
  if (!(work instanceof ServerResponse) || work.socket) return
  const socket = work.req.socket.setMaxListeners(0).on('close', listener)
  work.once('socket', () => socket.off('close', listener))
}

/** The connections of one listener, and the work that is under way on them. */
export interface Connections {
  /** Whether there is room for it. */
  add(socket: Socket): boolean
  addSession(session: ServerHttp2Session): void
  /** Counts a response or a WebSocket as under way until it closes. */
  begin(work: EventEmitter): void
  /** From now on, callers are told to send nothing more on the connections that they have. */
  dismiss(): void
  /** Resolves once nothing is under way. */
  idle(): Promise<void>
  destroy(): void
}

export function createConnections(limit: number): Connections {
  const sockets = new Set<Socket>()
  /** When each was accepted, oldest first. Those that have spoken since are weeded out only when room is needed. */
  const unheard = new Map<Socket, number>()
  const sessions = new Set<ServerHttp2Session>()
  const underWay = new Roster<EventEmitter>()
  let isDismissed = false
  let onIdle: (() => void) | undefined

  function forget(socket: Socket): void {
    sockets.delete(socket)
    unheard.delete(socket)
  }

  /** Otherwise a burst of idle connections would keep every caller out until they timed out. */
  function dropSilent(): boolean {
    for (const [socket, acceptedAt] of unheard) {
      if (performance.now() - acceptedAt < SILENT_MS) break
      unheard.delete(socket)
      if (socket.bytesRead > 0) continue
      forget(socket.destroy())
      return true
    }
    return false
  }

  function finished(place: Place<EventEmitter>): void {
    underWay.remove(place)
    if (underWay.size === 0) onIdle?.()
  }

  function makeLast(work: EventEmitter): void {
    if (work instanceof ServerResponse) work.shouldKeepAlive = false
  }

  return {
    add(socket) {
      if (sockets.size >= limit && !dropSilent()) return false
      sockets.add(socket)
      unheard.set(socket, performance.now())
      socket.on('close', () => forget(socket)).on('error', () => socket.destroy())
      return true
    },
    addSession(session) {
      sessions.add(session.on('close', () => sessions.delete(session)))
    },
    begin(work) {
      const place = underWay.add(work)
      onClose(work, () => finished(place))
      if (isDismissed) makeLast(work)
    },
    dismiss() {
      isDismissed = true
      underWay.values().forEach(makeLast)
      for (const session of sessions) session.close()
    },
    idle: () =>
      new Promise((resolve) => {
        onIdle = resolve
        if (underWay.size === 0) resolve()
      }),
    destroy() {
      for (const socket of sockets) socket.destroy()
    },
  }
}
