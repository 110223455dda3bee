import { once } from 'node:events'
import { chmod, lstat, rm } from 'node:fs/promises'
import { connect, type Server } from 'node:net'

/** A process that was killed leaves its socket behind, with nobody answering on it. */
async function isAbandoned(path: string): Promise<boolean> {
  if (!(await lstat(path).catch(() => undefined))?.isSocket()) return false
  const socket = connect(path)
  return once(socket, 'connect')
    .then(
      () => false,
      ({ code }) => code === 'ECONNREFUSED',
    )
    .finally(() => socket.destroy())
}

export async function listenOnSocket(server: Server, path: string): Promise<void> {
  if (await isAbandoned(path)) await rm(path)
  await once(server.listen(path), 'listening')
  await chmod(path, 0o660)
}
