/** `server` is one of our own names. All other text reaches the page as data. */
export const htmlOf = (server: string): string => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${server} · ringsum</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="page.css">
<script type="module" src="page.js"></script>
<header><h1><small>ringsum</small> ${server}</h1><p id="link"></p></header>
<p id="verdict" role="status">Connecting…</p>
<main><ul id="problems"></ul><dl id="figures"></dl><div id="charts"></div><div id="tables"></div></main>
<noscript>This page needs JavaScript.</noscript>
`

export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f5f6f8; --card: #fff; --text: #1a1f29; --dim: #5c6675; --line: #e1e5eb;
  --accent: #2f5fd8; --good: #17753f; --warn: #8f5b00; --bad: #c22d2d;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f1218; --card: #181d26; --text: #e6e9ef; --dim: #98a2b3; --line: #2a313d;
    --accent: #7da2ff; --good: #56d08a; --warn: #eab54e; --bad: #ff8080;
  }
}
* { box-sizing: border-box; margin: 0 }
body { max-width: 76rem; margin: auto; padding: 1rem; background: var(--page); color: var(--text);
  font: 0.9375rem/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums }
header { display: flex; flex-wrap: wrap; gap: 0.25rem 1rem; align-items: baseline; justify-content: space-between }
h1 { font-size: 1.5rem }
h1 small { font-size: inherit; font-weight: 400; color: var(--dim) }
h2 { font-size: 1rem }
#link { color: var(--dim); font-size: 0.8125rem }
#verdict { position: sticky; top: 0; z-index: 1; max-height: 40vh; overflow-y: auto; margin-top: 0.5rem; padding: 0.6rem 1rem; font-weight: 600;
  overflow-wrap: anywhere; background: var(--card); border: 1px solid; border-left-width: 0.4rem; border-radius: 0.5rem }
#problems { padding-left: 2.2rem; overflow-wrap: anywhere }
#problems li { margin-top: 0.4rem }
.stale { opacity: 0.7 }
#figures, #charts, #tables { display: grid; gap: 0.75rem; margin-top: 0.75rem }
#figures { grid-template-columns: repeat(auto-fit, minmax(9.5rem, 1fr)) }
#charts { grid-template-columns: repeat(auto-fit, minmax(16rem, 1fr)) }
#figures > div, section { min-width: 0; overflow-x: auto; padding: 0.75rem 1rem; background: var(--card); border: 1px solid var(--line); border-radius: 0.5rem }
dt, th, .note { color: var(--dim); font-size: 0.8125rem; font-weight: 400 }
dd { font-size: 1.375rem; font-weight: 600; overflow-wrap: anywhere }
#charts h2 { display: flex; justify-content: space-between; gap: 1rem }
svg { display: block; width: 100%; height: 5.5rem; margin: 0.5rem 0 0.25rem; border-bottom: 1px solid var(--line); overflow: visible }
polyline { fill: none; stroke: var(--accent); stroke-width: 2; stroke-linecap: round; stroke-linejoin: round; vector-effect: non-scaling-stroke }
polygon { fill: var(--accent); opacity: 0.12 }
.bars { display: flex; gap: 2px; align-items: end; height: 5.5rem; margin: 0.5rem 0 0.25rem; border-bottom: 1px solid var(--line) }
.bars > div { flex: 1; background: currentColor; color: var(--accent) }
.bars > .bad { color: var(--bad) }
table { width: 100%; margin-top: 0.25rem; border-collapse: collapse }
th, td { padding: 0.4rem 1rem 0.4rem 0; text-align: left; vertical-align: baseline }
td { border-top: 1px solid var(--line) }
td > span { overflow-wrap: anywhere; display: block; min-width: 8em; unicode-bidi: isolate }
@media (min-width: 64.01rem) { td > .short { min-width: 0; white-space: nowrap } }
progress { display: block; width: 6rem; height: 0.3rem; margin-top: 0.2rem; appearance: none; border: 0; background: var(--line) }
::-webkit-progress-bar { background: var(--line) }
::-webkit-progress-value { background: currentColor }
::-moz-progress-bar { background: currentColor }
.good { color: var(--good) } .warn { color: var(--warn) } .bad { color: var(--bad) }
.code { font: 0.8125rem ui-monospace, monospace }
@media (max-width: 64rem) {
  thead { display: none }
  tr { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(22rem, 100%), 1fr)); column-gap: 1rem; padding: 0.5rem 0; border-top: 1px solid var(--line) }
  td { display: grid; grid-template-columns: 6.5rem 1fr; align-items: baseline; padding: 0.1rem 0; border: 0 }
  td::before { content: attr(data-label); color: var(--dim); font-size: 0.8125rem }
}
`
