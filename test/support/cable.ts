import { once } from 'node:events'
import { connect, createServer } from 'node:net'

/** A TCP link to a port on loopback that a test can cut, or freeze with its connections still open. */
export async function cableTo(url) {
  const sockets = new Set()
  let state = 'whole'
  const server = createServer((near) => {
    if (state === 'cut') return void near.resetAndDestroy()
    const far = connect(Number(new URL(url).port), '127.0.0.1')
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from.setNoDelay())
      from.on('data', (chunk) => to.write(chunk)).on('error', () => {})
      from.on('close', () => sockets.delete(from) && to.end())
      if (state === 'frozen') from.pause()
    }
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')

  function set(next) {
    state = next
    for (const socket of sockets) socket[{ whole: 'resume', frozen: 'pause', cut: 'destroy' }[state]]()
  }
  function close() {
    set('cut')
    server.close()
  }
  return { url: `tcp://127.0.0.1:${server.address().port}`, set, [Symbol.dispose]: close }
}
