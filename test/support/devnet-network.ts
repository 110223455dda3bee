import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { connectChain } from 'ringsum/chain/node'
import { startDevnet } from 'ringsum/devnet/node'
import { writeTestKeyring } from 'ringsum/keys/node'
import { describeRequest, serve } from './backend.js'
import { BLOCK_MS, defaultRules } from './network.js'
import { freePorts, repository, scratchFolder } from './processes.js'

/** The devnet, laid out as `localnet.sh` lays out the real chain. */
export async function startDevnetNetwork(changes = {}) {
  const rules = { ...defaultRules, ...changes }
  const base = await freePorts(8)
  const relayPort = base + 4
  const devnet = await startDevnet({
    port: base,
    blockMs: BLOCK_MS,
    suppliers: { supplier: { url: `http://127.0.0.1:${relayPort}`, rpcTypes: changes.rpcTypes } },
    multisigGateways: ['multisig'],
    sharedParams: {
      numBlocksPerSession: rules.sessionBlocks,
      gracePeriodEndOffsetBlocks: rules.graceBlocks,
      claimWindowOpenOffsetBlocks: rules.graceBlocks,
      claimWindowCloseOffsetBlocks: rules.windowBlocks,
      proofWindowCloseOffsetBlocks: rules.windowBlocks,
    },
    proofs: { probability: rules.proofProbability, threshold: rules.proofThreshold },
    targetRelays: rules.targetRelays,
  })
  const backend = await serve(describeRequest, base + 5)
  const folder = scratchFolder()
  const keys = Object.fromEntries(devnet.accounts)
  await writeTestKeyring(
    folder.path,
    Object.fromEntries([...devnet.accounts].map(([name, key]) => [name, key.secretKey])),
  )
  const config = readFileSync(join(repository, 'test/peers/pocket/relayminer.yaml'), 'utf8')
    .replace(/:2610(\d)$/gm, (_, digit) => `:${base + (digit === '2' ? 0 : Number(digit))}`)
    .replace('./smt', join(folder.path, 'smt'))
  writeFileSync(join(folder.path, 'relayminer.yaml'), config)
  const chain = connectChain({ rpcUrl: devnet.url, grpcUrl: devnet.url })

  return {
    chainId: devnet.chainId,
    chain,
    rpcUrl: devnet.url,
    grpcUrl: devnet.url,
    home: folder.path,
    keys,
    relayPort,
    multisigAddress: keys.multisig.address,
    async skipTo(height) {
      while (devnet.height() < height) await devnet.produceBlocks()
      await chain.height({ fresh: true })
    },
    async close() {
      await Promise.all([chain.close(), devnet.close(), backend.close({ graceMs: 0 })])
      folder[Symbol.dispose]()
    },
  }
}
