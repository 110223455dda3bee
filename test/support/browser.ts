import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { build, preview } from 'vite'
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

/** With SCREENSHOTS set to a folder, saves the page wide and light, and narrow and dark. Gives how far it overflows a phone. */
export async function lookAt(page, name) {
  const folder = process.env.SCREENSHOTS
  for (const [width, colorScheme] of [
    [1200, 'light'],
    [375, 'dark'],
  ]) {
    await page.setViewportSize({ width, height: 700 })
    await page.emulateMedia({ colorScheme })
    if (!folder) continue
    mkdirSync(folder, { recursive: true })
    await page.screenshot({ path: join(folder, `${name}-${width}.png`), fullPage: true })
  }
  return page.evaluate(() => document.documentElement.scrollWidth - innerWidth)
}
