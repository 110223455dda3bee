// Follows each tutorial as its reader does: saves its files, runs its commands, and looks for what it says they print.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import manifest from '../../package.json' with { type: 'json' }
import { freePorts, repository, runProcess, startProcess } from '../support/processes.js'
import { newProject } from './project.js'

const PORTS = [26657, 8500, 3069, 8545, 8600, 9092, 9093, 50051]

/** Other tests run meanwhile, so each port becomes a free one. */
async function onFreePorts(text) {
  const base = await freePorts(PORTS.length)
  return text
    .replace('npx ringsum-devnet', '$& --port 26657 --relayminer-port 8500 --gateway-port 3069')
    .replace(new RegExp(`\\b(${PORTS.join('|')})\\b`, 'g'), (port) => base + PORTS.indexOf(Number(port)))
    .replace(/npx (ringsum-\w+)/g, (_, command) => `node ${join(repository, manifest.bin[command])}`)
}

/** An ellipsis stands for any text, and other lines may come between. */
const patternOf = (printed = '') =>
  new RegExp(
    printed
      .trim()
      .replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')
      .replaceAll('…', '.*')
      .replaceAll('\n', '[^]*'),
  )

async function follow(command, printed, cwd) {
  if (command.startsWith('# Leave this running.')) {
    const running = startProcess('bash', ['-c', command.replace('\n', '\nexec ')], { cwd })
    onTestFinished(() => running.stop())
    return running.printed(printed)
  }
  for (let triesLeft = command.startsWith('# Repeat this') ? 60 : 0; ; triesLeft--) {
    const { code, stdout, stderr } = await runProcess('bash', ['-e', '-c', command], { cwd })
    if (triesLeft > 0 && !printed.test(stdout)) await sleep(1000)
    else
      return expect({ code, stdout }, `${command}${stdout}${stderr}`).toEqual({
        code: 0,
        stdout: expect.stringMatching(printed),
      })
  }
}

test.each(['app', 'supplier', 'gateway', 'signer'])('the tutorial for the %s', async (name) => {
  const text = await onFreePorts(readFileSync(join(repository, `docs/tutorial-${name}.md`), 'utf8'))
  const cwd = newProject()
  const [install, ...steps] = text.matchAll(/(?:as\s`([\w.-]+)`:\n\n)?```(\w+)\n(.*?)```(?:\n\n```text\n(.*?)```)?/gs)
  expect(install[3]).toMatch(/^npm init/)
  for (const [, file, language, code, printed] of steps) {
    if (file) writeFileSync(join(cwd, file), code)
    else if (language === 'sh') await follow(code, patternOf(printed), cwd)
    else expect.unreachable(`A block of ${language} is neither saved nor run.`)
  }
})
