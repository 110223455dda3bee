export const TOKEN = 'an admin token of some length'

/** What a status page would show. */
export async function reportAt(url, token = TOKEN) {
  const headers = { 'content-type': 'application/json', authorization: `Bearer ${token}` }
  const target = new URL('/ringsum.page.v1.PageService/GetReport', url)
  return (await fetch(target, { method: 'POST', headers, body: '{}' })).json()
}

export const rowsOf = ({ tables }, title) =>
  (tables.find((table) => table.title === title).rows ?? []).map(({ cells }) => cells.map(({ text }) => text))
