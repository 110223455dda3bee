// The page's script. It speaks Connect's JSON with `fetch`, and imports only types from outside this folder, so that
// its build is one file.
import type { CellJson, ReportJson, TableJson } from '../gen/page_pb.js'
import { barsView, createCharts } from './charts.js'
import { element, figureView, tableView } from './elements.js'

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
  if (!response) throw new Error('Disconnected: the server does not answer.')
  if (response.status === 401) throw new Error('The server refused the token. Reload the page to give the new one.')
  throw new Error(`The server could not make its report, and gave status ${response.status}.`)
}

/** The first problem is the page's opening line, and the others stand under it. */
function showProblems([first, ...others]: readonly CellJson[]): void {
  const { text = '', tone = '' } = first ?? { text: 'All is well.', tone: 'good' }
  const more = others.length > 1 ? `There are ${others.length} more problems.` : 'There is one more problem.'
  const textContent = others.length > 0 ? `${text} ${more}` : text
  // A screen reader announces each change.
  if (part('#verdict').textContent !== textContent) Object.assign(part('#verdict'), { textContent, className: tone })
  part('#problems').replaceChildren(...others.map((other) => element('li', [other.text ?? ''], other.tone)))
}

function showTables(tables: readonly TableJson[]): void {
  const sections = (): Element[] => [...part('#tables').children]
  const titleOf = (section: Element): unknown => section.firstChild?.textContent
  const scrolled = new Map(sections().map((section) => [titleOf(section), section.scrollLeft]))
  part('#tables').replaceChildren(...tables.map(tableView))
  for (const section of sections()) section.scrollLeft = scrolled.get(titleOf(section)) ?? 0
}

function show({ problems = [], figures = [], charts = [], bars = [], tables = [] }: ReportJson): void {
  // Redrawing would take a selection away from someone who is copying an address.
  const selection = getSelection()
  const isSelecting = selection?.type === 'Range' && part('#tables').contains(selection.anchorNode)
  showProblems(problems)
  part('#figures').replaceChildren(...figures.map(figureView))
  part('#charts').replaceChildren(...charts.map(chartView), ...bars.map(barsView))
  if (!isSelecting) showTables(tables)
  part('#link').textContent = isSelecting ? 'Tables wait while text is selected' : 'Live'
}

async function refresh(): Promise<void> {
  const report = await getReport().catch(({ message }: Error) => {
    const age = answeredAt ? ` This is how things stood at ${answeredAt.toLocaleTimeString()}.` : ''
    showProblems([{ text: message + age, tone: 'bad' }])
    part('#link').textContent = 'Trying again'
  })
  part('main').classList.toggle('stale', !report)
  setTimeout(refresh, INTERVAL_MS)
  if (!report) return
  answeredAt = new Date()
  show(report)
}

void refresh()
