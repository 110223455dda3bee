// The page's script. It speaks Connect's JSON with `fetch`, and imports only types from outside this folder, so that
// its build is one file.
import type { ReportJson } from '../gen/page_pb.js'
import { createCharts } from './charts.js'
import { figureView, tableView } from './elements.js'

const INTERVAL_MS = 2000
const TIMEOUT_MS = 10_000
/** Without the password that the page's own address may hold, which `fetch` refuses. */
const GET_REPORT = new URL('ringsum.page.v1.PageService/GetReport', location.origin + location.pathname)

const part = (selector: string): HTMLElement => document.querySelector(selector) as HTMLElement
const chartView = createCharts()
let answeredAt: Date | undefined

async function getReport(): Promise<ReportJson> {
  const response = await fetch(GET_REPORT, {
    method: 'POST',
    headers: { 'content-type': 'application/json', 'connect-protocol-version': '1' },
    body: '{}',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => undefined)
  if (response?.ok) return response.json()
  if (!response) throw new Error('The server does not answer.')
  throw new Error(response.status === 401 ? 'The token was refused.' : `The server gave status ${response.status}.`)
}

function showLink(isLive: boolean, text: string): void {
  // A screen reader announces each change.
  if (part('#link').textContent !== text)
    Object.assign(part('#link'), { textContent: text, className: isLive ? 'good' : 'bad' })
  part('main').classList.toggle('stale', !isLive)
}

async function refresh(): Promise<void> {
  try {
    const { figures = [], charts = [], tables = [] } = await getReport()
    answeredAt = new Date()
    part('#figures').replaceChildren(...figures.map(figureView))
    part('#charts').replaceChildren(...charts.map(chartView))
    // Redrawing would take a selection away from someone who is copying an address.
    const selection = getSelection()
    const isSelecting = selection?.type === 'Range' && part('#tables').contains(selection.anchorNode)
    if (!isSelecting) part('#tables').replaceChildren(...tables.map(tableView))
    showLink(true, isSelecting ? 'Tables wait while text is selected' : 'Live')
  } catch (error) {
    const age = answeredAt ? ` This is how things stood at ${answeredAt.toLocaleTimeString()}.` : ''
    showLink(false, `Disconnected. ${(error as Error).message}${age} Trying again.`)
  }
  setTimeout(refresh, INTERVAL_MS)
}

void refresh()
