import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { startTestNetwork } from 'ringsum/devnet/node'
import { createRingSigner } from 'ringsum/ring'
import { onTestFinished } from 'vitest'
import { engine } from './market.js'
import { requireFrom } from './peers.js'
import { repository } from './processes.js'

const page = readFileSync(join(repository, 'docs/client.md'), 'utf8')
const blocks = [...page.matchAll(/^```js\n(.*?)^```$/gms)].map(([, code]) => code)

export async function networkOn(backend, options = {}) {
  const network = await startTestNetwork({ services: { echo: backend }, engine, ...options })
  onTestFinished(network.close)
  return network
}

/** Runs the block that imports a package, and gives what it printed. */
export async function runBlock(library, { chain, client, devnet }, onLog = () => {}) {
  const [code] = blocks.filter((block) => block.includes(`from '${library}'`))
  const load = async (name) =>
    /^(ringsum|ethers)/.test(name) ? import(/* @vite-ignore */ name) : requireFrom('apps')(name)
  const printed = []
  const log = (value) => onLog(printed.push(value))
  const givens = { load, chain, client, signer: createRingSigner(devnet.account('app')), console: { log } }
  const body = code.replace(/^import (.*) from (.*)$/gm, 'const $1 = await load($2)')
  await (async () => {}).constructor(...Object.keys(givens), body)(...Object.values(givens))
  return printed
}
