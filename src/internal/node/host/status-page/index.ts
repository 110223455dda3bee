import { readFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import type { ConnectRouter } from '@connectrpc/connect'
import { type ConnectNodeAdapterOptions, connectNodeAdapter } from '@connectrpc/connect-node'
import { type HttpResponse, textResponse } from '../../../../net/index.js'
import { type NodeHandler, toNodeHandler } from '../../../../net/node/index.js'
import { htmlOf, STYLE } from './document.js'
import { PageService } from './gen/page_pb.js'
import type { Report } from './report.js'

const MAX_REQUEST_BYTES = 4096
const HEADERS = [
  [
    'content-security-policy',
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; frame-ancestors 'none'",
  ],
  ['cache-control', 'no-store'],
] as const

/** The build of `browser/main.ts`. */
const readScript = (): Promise<string> =>
  readFile(join(dirname(createRequire(import.meta.url).resolve('ringsum/package.json')), 'dist/status-page.js'), 'utf8')

interface StatusPage {
  server: 'Relayminer' | 'Gateway' | 'DON gateway' | 'Signer'
  report(): Promise<Report>
  /** The port's other Connect services. */
  routes?(router: ConnectRouter): void
}

/** Serves the page at `/`, and the service that it reads. It authenticates nobody: put it behind the token. */
export function statusPage({ server, report, routes }: StatusPage): NodeHandler {
  async function fileAt(path: string | undefined): Promise<HttpResponse> {
    if (path === '/') return textResponse(200, htmlOf(server), 'text/html; charset=utf-8')
    if (path === '/page.css') return textResponse(200, STYLE, 'text/css; charset=utf-8')
    if (path === '/page.js') return textResponse(200, await readScript(), 'text/javascript; charset=utf-8')
    return textResponse(404, 'Not found.\n')
  }
  const files = toNodeHandler(
    async ({ url }) => {
      const file = await fileAt(url.split('?')[0])
      return { ...file, headers: [...file.headers, ...HEADERS] }
    },
    { maxBodyBytes: MAX_REQUEST_BYTES },
  )
  return connectNodeAdapter({
    routes(router) {
      router.service(PageService, { getReport: report })
      routes?.(router)
    },
    fallback: files as ConnectNodeAdapterOptions['fallback'],
    readMaxBytes: MAX_REQUEST_BYTES,
  })
}
