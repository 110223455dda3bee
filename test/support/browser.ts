import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { build, preview } from 'vite'
import { expect, onTestFinished } from 'vitest'
import { peer, requireFrom } from './peers.js'
import { repository, scratchFolder } from './processes.js'

/** Debian's Chromium, or the one that CHROMIUM names. */
export const launchChromium = () =>
  requireFrom('browser')('playwright-core').chromium.launch({
    executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium',
  })

/** Builds a folder with Vite, from dist/, and serves it. There are no settings, but for where the peer's packages are. */
export async function serveWithVite(folder, peerPackages = []) {
  const out = scratchFolder()
  const alias = Object.fromEntries(peerPackages.map((name) => [name, join(peer('browser'), 'node_modules', name)]))
  const config = {
    configFile: false,
    logLevel: 'error',
    root: join(repository, folder),
    resolve: { alias, dedupe: ['@connectrpc/connect', '@bufbuild/protobuf'] },
    build: { outDir: out.path },
  }
  await build(config)
  const server = await preview({ ...config, preview: { host: '127.0.0.1', port: 0 } })
  return {
    url: `http://127.0.0.1:${server.httpServer.address().port}`,
    async close() {
      await server.close()
      out[Symbol.dispose]()
    },
  }
}

/** With SCREENSHOTS set to a folder, saves the page at three sizes. Gives how far it or a table overflows at the worst. */
export async function lookAt(page, name) {
  const folder = process.env.SCREENSHOTS
  const overflows = []
  for (const [width, height, colorScheme] of [
    [1200, 700, 'light'],
    [844, 390, 'light'],
    [375, 700, 'dark'],
  ]) {
    await page.setViewportSize({ width, height })
    await page.emulateMedia({ colorScheme })
    overflows.push(
      ...(await page
        .locator('html, section')
        .evaluateAll((all) => all.map((one) => one.scrollWidth - one.clientWidth))),
    )
    if (!folder) continue
    mkdirSync(folder, { recursive: true })
    await page.screenshot({ path: join(folder, `${name}-${width}.png`), fullPage: true })
  }
  return Math.max(...overflows)
}

/** A page that fails the test if it throws, runs injected script, or breaks its content security policy. */
export async function openPage(browser, url) {
  const context = await browser.newContext()
  const page = await context.newPage()
  const troubles = []
  page.on('pageerror', (error) => troubles.push(error.message))
  page.on('dialog', (dialog) => troubles.push(`${dialog.type()} was called`))
  page.on('console', (line) => /Content Security Policy/.test(line.text()) && troubles.push(line.text()))
  onTestFinished(async () => {
    await context.close()
    expect(troubles).toEqual([])
  })
  await page.goto(url)
  return page
}

export const textOf = (page, title) =>
  expect.poll(() => page.locator(`section:has(h2:text-is("${title}"))`).innerText())
