import type { CellJson, FigureJson, TableJson } from '../gen/page_pb.js'

const LONGEST_UNBROKEN = 24

/** Strings become text nodes. Nothing on this page is ever parsed as HTML. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  children: readonly (Node | string)[],
  className = '',
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), { className })
  made.append(...children)
  return made
}

function cellView({ text = '', tone = '', fraction }: CellJson): HTMLElement {
  const bar = fraction === undefined ? [] : [Object.assign(element('progress', []), { value: Number(fraction) })]
  return element('span', [text, ...bar], text.length > LONGEST_UNBROKEN ? tone : `${tone} short`)
}

export const figureView = ({ label = '', value }: FigureJson): HTMLElement =>
  element('div', [element('dt', [label]), element('dd', [value?.text ?? ''], value?.tone)])

export function tableView({ title = '', columns = [], rows = [], empty = '', omitted }: TableJson): HTMLElement {
  const heading = element('h2', [title])
  if (rows.length === 0) return element('section', [heading, element('p', [empty], 'note')])
  function labelled(cell: CellJson, column: number): HTMLElement {
    const made = element('td', [cellView(cell)])
    made.dataset.label = columns[column]
    return made
  }
  const names = columns.map((name) => element('th', [name]))
  const body = rows.map(({ cells = [] }) => element('tr', cells.map(labelled)))
  return element('section', [
    heading,
    element('table', [element('thead', [element('tr', names)]), element('tbody', body)]),
    ...(omitted ? [element('p', [`And ${omitted} more.`], 'note')] : []),
  ])
}
