import { spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { createKeyDeriver } from '../src/keys/node/argon2.js'
import { newSalt, sealUnder } from '../src/keys/node/key-file.js'
import { formatSpread, type Row, spreadOf } from './measure.js'

const [KEYS, ROUNDS] = [1000, process.env.BENCH_SMOKE ? 1 : 5]
const MOST_SECONDS = 5
const password = 'a password for the benchmark'

/** Writes the files that `key generate` would, without reading the whole folder again for each. */
async function writeKeys(folder: string): Promise<void> {
  const under = { password, salt: newSalt(), deriver: createKeyDeriver() }
  for (let i = 0; i < KEYS; i++) {
    const key = { id: `key-${i}`, purpose: 'wallet', curve: 'secp256k1', createdAt: Date.now(), metadata: {} } as const
    writeFileSync(join(folder, `${key.id}.json`), await sealUnder({ ...key, secretKey: randomBytes(32) }, under))
  }
}

async function secondsToStart(config: string): Promise<number> {
  const startedAt = performance.now()
  const signer = spawn(process.execPath, ['dist/bin/signer.js', 'start', '--config', config], {
    env: { ...process.env, RINGSUM_KEYSTORE_PASSWORD: password },
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  const ended = once(signer, 'close')
  try {
    for await (const line of createInterface(signer.stdout))
      if (line.includes(`"keys":${KEYS},`)) return (performance.now() - startedAt) / 1000
    throw new Error('The signer ended before it was ready.')
  } finally {
    signer.kill('SIGKILL')
    await ended
  }
}

export async function keystoreRows(): Promise<Row[]> {
  const folder = mkdtempSync(join(tmpdir(), 'ringsum-bench-'))
  try {
    await writeKeys(folder)
    const config = join(folder, 'signer.yaml')
    writeFileSync(config, JSON.stringify({ version: 1, listen: { port: 0 }, keystore: { path: '.' } }))
    const rounds: number[] = []
    while (rounds.length < ROUNDS) rounds.push(await secondsToStart(config))
    const seconds = spreadOf(rounds)
    const target = { text: `under ${MOST_SECONDS}`, met: seconds.median < MOST_SECONDS }
    return [
      { name: "The signer's start with 1,000 keys, s", ours: formatSpread(seconds, 1), peer: '', result: '', target },
    ]
  } finally {
    rmSync(folder, { recursive: true })
  }
}
