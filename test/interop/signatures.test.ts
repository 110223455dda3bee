import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { writeTestKeyring } from 'ringsum/keys/node'
import { signRing } from 'ringsum/ring'
import { describe, expect, test } from 'vitest'
import { rareRings } from '../kernel/checks/rare-inputs.js'
import { bytes, flipped, hex, seeded, sha256, vectors } from '../support/bytes.js'
import { engines, keyPair } from '../support/engines.js'
import { peer } from '../support/peers.js'
import { runProcess, scratchFolder } from '../support/processes.js'

const WYCHEPROOF = 'github.com/c2sp/wycheproof@v0.0.0-20260902155932-3fa63dd0344a'

function wycheproofGroups() {
  const { Dir } = JSON.parse(
    execFileSync('go', ['mod', 'download', '-json', WYCHEPROOF], { cwd: tmpdir(), encoding: 'utf8' }),
  )
  return JSON.parse(readFileSync(join(Dir, 'testvectors_v1/ecdsa_secp256k1_sha256_p1363_test.json'), 'utf8')).testGroups
}

describe.each(engines)('$name', ({ name, create }) => {
  test('makes ring signatures that ring-go accepts', async () => {
    const engine = await create()
    const members = Array.from({ length: 8 }, (_, i) => keyPair(i))
    const lines = Array.from({ length: name === 'the kernel' ? 3000 : 150 }, (_, i) => {
      const ring = members.slice(0, [2, 2, 3, 8][i % 4])
      const digest = seeded('digest', i)
      const signature = signRing({
        digest,
        ring: ring.map((key) => key.publicKey),
        secretKey: ring[(i >> 2) % ring.length].secretKey,
        engine,
      })
      return `${hex(i === 0 ? flipped(digest, 0) : digest)} ${hex(signature)}\n`
    })
    const { stdout } = await runProcess(peer('pocket'), ['ring-verify'], { input: lines.join('') })
    expect(stdout).toBe(`false\n${'true\n'.repeat(lines.length - 1)}`)
  })

  test("gives Wycheproof's verdict on each ECDSA case, but refuses a high s", async () => {
    const engine = await create()
    const order = secp256k1.Point.Fn.ORDER
    let cases = 0
    for (const group of wycheproofGroups()) {
      const publicKey = secp256k1.Point.fromHex(group.publicKey.uncompressed).toBytes()
      for (const { tcId, msg, sig, result } of group.tests) {
        const verdict = (signature) =>
          engine.verifyEcdsa({ signature: bytes(signature), digest: sha256(bytes(msg)), publicKey })
        const s = BigInt(`0x0${sig.slice(64)}`)
        const isHigh = sig.length === 128 && s > order / 2n && s < order
        if (isHigh) expect(verdict(sig), `case ${tcId}, high`).toBe(false)
        // Negating s keeps a signature's validity, so these cases still test the arithmetic. Past the first rounds
        // of a key, they test it with a table.
        const low = isHigh ? sig.slice(0, 64) + (order - s).toString(16).padStart(64, '0') : sig
        for (let round = 0; round < (name === 'the kernel' ? 10 : 1); round++)
          expect(verdict(low), `case ${tcId}`).toBe(result === 'valid')
        cases++
      }
    }
    expect(cases).toBeGreaterThan(200)
  })
})

test('ring-go gives the verdicts that we expect on challenges that begin with two zero bytes', async () => {
  const cases = Object.values(rareRings)
  const input = cases.map(({ digest, signature }) => `${hex(digest)} ${hex(signature)}\n`).join('')
  const { stdout } = await runProcess(peer('pocket'), ['ring-verify'], { input })
  expect(stdout).toBe(cases.map(({ isValid }) => `${isValid}\n`).join(''))
})

test('pocketd reads a keyring that we wrote', async () => {
  const { secretKey, address } = vectors('keys')
  using home = scratchFolder()
  await writeTestKeyring(home.path, { 'eu/supplier': bytes(secretKey) })
  const keys = (...args) =>
    runProcess(peer('pocket'), ['keys', ...args, '--home', home.path, '--keyring-backend', 'test'], {
      env: { HOME: home.path },
    })
  expect(JSON.parse((await keys('show', address, '--output', 'json')).stdout)).toMatchObject({
    name: 'eu/supplier',
    address,
  })
  const { stdout, stderr } = await keys('export', 'eu/supplier', '--unarmored-hex', '--unsafe', '--yes')
  expect(stdout + stderr).toContain(secretKey)
})
