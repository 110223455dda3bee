import { once } from 'node:events'
import { connect, type Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { cpuMicrosecondsOf } from './processes.js'

const PREFLIGHT =
  'OPTIONS / HTTP/1.1\r\nHost: localhost\r\nOrigin: http://localhost\r\nAccess-Control-Request-Method: POST\r\n\r\n'

/** What is sent, and how an answer is judged. */
export interface Traffic {
  /** A whole HTTP request. */
  next(): Buffer
  /** Takes back a request that the server did not look at. */
  giveBack?(request: Buffer): void
  isServed(answer: string): boolean
}

export interface Tally {
  /** These are the milliseconds that each request took. */
  served: number[]
  refused: number[]
  failed: number
  sent: number
  seconds: number
  /** The server's. */
  cpuMicroseconds: number
}

/** Callers on bare kept-alive sockets. They share the cores with the server, and an HTTP client would take too much of them. */
export async function openCallers({ port, pid }: { port: number; pid: number }, traffic: Traffic, connections: number) {
  const sockets = Array.from({ length: connections }, () => connect({ port, host: '127.0.0.1', noDelay: true }))
  await Promise.all(sockets.map((socket) => once(socket, 'connect')))
  // A server drops a connection that stays silent for long, so each says something that needs no work.
  for (const socket of sockets) {
    socket.write(PREFLIGHT)
    await once(socket, 'data')
  }
  const idle = [...sockets]
  // In a long run, the server closes those that were not needed.
  let open = connections
  for (const socket of sockets)
    socket.on('close', () => {
      if (idle.includes(socket)) open -= idle.splice(idle.indexOf(socket), 1).length
    })
  const emptyTally = (): Tally => ({ served: [], refused: [], failed: 0, sent: 0, seconds: 0, cpuMicroseconds: 0 })
  let tally = emptyTally()

  function send(socket: Socket, done: () => void): void {
    const [request, sentAt] = [traffic.next(), performance.now()]
    let answer = ''
    socket.on('data', function read(chunk) {
      answer += chunk.toString('latin1')
      const length = Number(/content-length: (\d+)/i.exec(answer)?.[1])
      if (!(answer.length >= answer.indexOf('\r\n\r\n') + 4 + length)) return
      socket.off('data', read)
      if (answer.startsWith('HTTP/1.1 503')) {
        tally.refused.push(performance.now() - sentAt)
        traffic.giveBack?.(request)
      } else if (traffic.isServed(answer)) tally.served.push(performance.now() - sentAt)
      else tally.failed++
      done()
    })
    socket.write(request)
    tally.sent++
  }

  /** Calls `offer` every millisecond or so, and counts what happens after the first `settleMs`. */
  async function run(settleMs: number, measureMs: number, offer: (elapsedMs: number) => void): Promise<Tally> {
    const startedAt = performance.now()
    const timer = setInterval(() => offer(performance.now() - startedAt), 1)
    await sleep(settleMs)
    tally = emptyTally()
    const [cpuBefore, from] = [cpuMicrosecondsOf(pid), performance.now()]
    await sleep(measureMs)
    const counted = {
      ...tally,
      seconds: (performance.now() - from) / 1000,
      cpuMicroseconds: cpuMicrosecondsOf(pid) - cpuBefore,
    }
    tally = emptyTally()
    clearInterval(timer)
    return counted
  }

  async function untilAnswered(): Promise<void> {
    for (const deadline = Date.now() + 30_000; idle.length < open; await sleep(10))
      if (Date.now() > deadline) throw new Error(`${open - idle.length} requests were never answered.`)
  }

  return {
    /** Each of `count` callers sends again as soon as it has its answer. */
    async inTurn(count: number, settleMs: number, measureMs: number): Promise<Tally> {
      let isOver = false
      const call = (socket: Socket): void => (isOver ? void idle.push(socket) : send(socket, () => call(socket)))
      idle.splice(-count).forEach(call)
      const counted = await run(settleMs, measureMs, () => {})
      isOver = true
      await untilAnswered()
      return counted
    },
    /** Sends at a fixed rate, whatever comes back, while there is a free connection. */
    async atRate(perSecond: number, settleMs: number, measureMs: number): Promise<Tally> {
      let due = 0
      const counted = await run(settleMs, measureMs, (elapsedMs) => {
        for (; due < (elapsedMs * perSecond) / 1000; due++) {
          // The connection that was used last is taken first, as in Go's pool.
          const socket = idle.pop()
          if (socket) send(socket, () => idle.push(socket))
        }
      })
      await untilAnswered()
      return counted
    },
    [Symbol.dispose]() {
      for (const socket of sockets) socket.destroy()
    },
  }
}
