import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { chownSync, existsSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { connectPostgres } from 'ringsum/store/postgres'
import { freePorts, runProcess, scratchFolder, startProcess, until } from './processes.js'

/** Debian keeps the server's programs off the path. */
function postgresProgram(name) {
  const home = '/usr/lib/postgresql'
  const version = existsSync(home) && readdirSync(home).sort((a, b) => b - a)[0]
  return version ? join(home, version, 'bin', name) : name
}

/** PostgreSQL will not run as root. */
function ownerFor(folder) {
  if (process.getuid() !== 0) return {}
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'postgres'])))
  chownSync(folder, uid, gid)
  return { uid, gid }
}

/** A server of the test's own, on loopback. `restart` crashes it, as `immediate` mode does, and starts it again. */
export const startPostgres = (...settings) => startServer(['initdb', '-U', 'ringsum', '-A', 'trust'], settings)

/** A streaming standby of a server, which waits for it at each commit from now on. */
export async function startSynchronousStandby({ url }) {
  const standby = await startServer(['pg_basebackup', '-d', url, '--write-recovery-conf', '--checkpoint=fast'], [])
  await sql(url, "alter system set synchronous_standby_names = '*'")
  await sql(url, 'select pg_reload_conf()')
  await until(
    'the standby',
    async () => (await sql(url, "select from pg_stat_replication where sync_state = 'sync'")).length,
  )
  return standby
}

/** Debian's PgBouncer in session mode, with its defaults. `leadTo` points it at another server, as a failover does. */
export async function startPgBouncer(server) {
  const folder = scratchFolder()
  const [port, file] = [await freePorts(), join(folder.path, 'pgbouncer.ini')]
  const settings = `listen_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = any\npool_mode = session`
  const configure = ({ url }) =>
    writeFileSync(
      file,
      `[databases]\n* = host=127.0.0.1 port=${new URL(url).port} user=ringsum\n[pgbouncer]\n${settings}\n`,
    )
  configure(server)
  const bouncer = startProcess('/usr/sbin/pgbouncer', [file], { ...ownerFor(folder.path), cwd: folder.path })
  await bouncer.printed(/process up/)
  return {
    url: `postgres://ringsum@127.0.0.1:${port}/postgres`,
    leadTo(next) {
      configure(next)
      process.kill(bouncer.pid, 'SIGHUP')
    },
    [Symbol.asyncDispose]: () => bouncer.stop('SIGKILL').then(folder[Symbol.dispose]),
  }
}

async function startServer([maker, ...flags], settings) {
  const folder = scratchFolder()
  const port = await freePorts()
  const as = { ...ownerFor(folder.path), cwd: folder.path }
  const data = join(folder.path, 'data')
  const made = await runProcess(postgresProgram(maker), ['-D', data, '--no-sync', ...flags], as)
  if (made.code !== 0) throw new Error(`${maker} failed (${made.code}): ${made.stderr}`)
  const all = ['listen_addresses=127.0.0.1', `port=${port}`, 'unix_socket_directories=', ...settings]
  let server = null
  async function start() {
    server = startProcess(postgresProgram('postgres'), ['-D', data, ...all.flatMap((setting) => ['-c', setting])], as)
    await server.printed(/ready to accept (read-only )?connections/)
  }
  const stop = () => server.stop('SIGQUIT')
  await start()
  return {
    url: `postgres://ringsum@127.0.0.1:${port}/postgres`,
    pid: () => server.pid,
    start,
    stop,
    restart: () => stop().then(start),
    [Symbol.asyncDispose]: () => stop().then(folder[Symbol.dispose]),
  }
}

export async function startRedis() {
  const port = await freePorts()
  let server = null
  async function start() {
    server = startProcess('redis-server', [
      '--bind',
      '127.0.0.1',
      '--port',
      `${port}`,
      '--save',
      '',
      '--requirepass',
      'hunter2',
    ])
    await server.printed(/Ready to accept connections/)
  }
  const stop = () => server.stop('SIGKILL')
  await start()
  return { address: `127.0.0.1:${port}`, password: 'hunter2', start, stop, [Symbol.asyncDispose]: stop }
}

export async function sql(url, text) {
  const postgres = await connectPostgres(url)
  return postgres.query(text).finally(() => postgres.close())
}

/** Gives the URL of an empty database. */
export async function newDatabaseOn({ url }) {
  const name = `d${randomBytes(8).toString('hex')}`
  await sql(url, `create database ${name}`)
  return url.replace(/postgres$/, name)
}
