import type { HeaderList, SendOptions } from './http.js'

/**
 * A subprotocol of our relayminer, for browsers. A relay's frame is normally of the same type as its payload's, but a
 * browser fails on a text frame that holds protobuf. With this, every relay is binary and every payload is text.
 */
export const BINARY_FRAMES = 'ringsum.binary.v1'

/** One WebSocket message. A text one is bytes too, since Go peers put protobuf in text frames. */
export interface SocketMessage {
  data: Uint8Array
  binary: boolean
}

/** A WebSocket that is read on demand, so that a slow reader slows the sender. */
export interface MessageSocket {
  isOpen(): boolean
  /** The next message, or nothing once the socket has closed and all have been read. One call at a time. */
  receive(): Promise<SocketMessage | undefined>
  /** Resolves once the system has taken the message, or the socket has closed. */
  send(message: SocketMessage): Promise<void>
  close(code: number, reason: string): void
  /** The code with which it closed, once it has. */
  closeCode?(): number | undefined
}

/** Opens a WebSocket at an `http://` or `https://` URL. @throws `net/unreachable`, `net/private-address` */
export type ConnectSocket = (
  target: { url: string; headers: HeaderList },
  limits: Pick<SendOptions, 'timeoutMs' | 'maxBytes' | 'publicOnly'>,
) => Promise<MessageSocket>
