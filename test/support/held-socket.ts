import net from 'node:net'
import { join } from 'node:path'
import { repository, startProcess } from './processes.js'

/**
 * Does what a systemd socket unit does: holds listening sockets, never accepts on them, and hands them to each command
 * that it starts. An address is a port on 127.0.0.1, or a host and a port.
 *
 *   await using held = await holdSockets(network.relayPort)
 *   const first = await held.startServer('relayminer', relayMinerFlags(network))
 *   await first.stop()
 *   await using second = await held.startServer('relayminer', relayMinerFlags(network))
 */
export async function holdSockets(...addresses) {
  // A Node server accepts whatever comes, so these are only bound here, and a passing process makes them listen.
  const handles = addresses.map((address) => {
    const { host = '127.0.0.1', port } = typeof address === 'number' ? { port: address } : address
    const handle = Reflect.get(net, '_createServerHandle')(host, port, net.isIP(host))
    if (typeof handle === 'number') throw new Error(`Could not bind ${host}:${port} (${handle}).`)
    return handle
  })
  const stdio = ['pipe', 'pipe', 'pipe', ...handles.map(({ fd }) => fd)]
  const listenOnAll = `for (let fd = 3; fd < ${stdio.length}; fd++) net.createServer().listen({ fd }); process.exit()`
  const opener = startProcess(process.execPath, ['-e', listenOnAll], { stdio })
  if ((await opener.exited) !== 0) throw new Error(opener.output())

  /** As `startServer` of processes.ts. The shell is there to learn the pid, which `exec` keeps. */
  async function startServer(command, args, { env = {} } = {}) {
    const words = [process.execPath, join(repository, 'dist/bin', `${command}.js`), 'start', '--workers', '1', ...args]
    const server = startProcess('sh', ['-c', 'LISTEN_PID=$$ exec "$@"', 'sh', ...words], {
      env: { ...env, LISTEN_FDS: `${handles.length}` },
      stdio,
    })
    await server.printed(/"msg":"ready"/)
    return server
  }

  const close = () => Promise.all(handles.map((handle) => new Promise((closed) => handle.close(closed))))
  return { startServer, [Symbol.asyncDispose]: async () => void (await close()) }
}
