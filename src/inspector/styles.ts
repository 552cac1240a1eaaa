export const STYLES = `
:host { display: block; height: 36rem; color-scheme: light dark }
:host([hidden]), [hidden] { display: none !important }
* { box-sizing: border-box; min-width: 0 }
section {
  --back: #fff; --raised: #f2f4f7; --line: #d5dae1; --text: #1a212b; --quiet: #525d6b;
  --good: #0f6b45; --cool: #1c58b5; --warm: #845200; --bad: #b3261e;
  display: flex; flex-direction: column; height: 100%; overflow: hidden; text-align: start;
  border: 1px solid var(--line); border-radius: 12px; background: var(--back); color: var(--text);
  font: 13px/1.4 system-ui, sans-serif; font-variant-numeric: tabular-nums;
}
@media (prefers-color-scheme: dark) {
  section {
    --back: #161b22; --raised: #222933; --line: #39424f; --text: #e8edf3; --quiet: #a6b1bf;
    --good: #62d6a0; --cool: #8ab8ff; --warm: #f0bd62; --bad: #ff9c94;
  }
}
p, ol, ul, dl, dd { margin: 0; padding: 0 }
:focus-visible { outline: 2px solid var(--cool); outline-offset: -2px }
button, input, select {
  min-height: 32px; padding: 4px 10px; border: 1px solid var(--line); border-radius: 6px;
  background: var(--raised); color: inherit; font: inherit;
}
button { cursor: pointer; flex: none }
input { flex: 1; background: none }
input::placeholder { color: var(--quiet) }
.top { display: flex; gap: 12px; align-items: baseline; padding: 12px 12px 0 }
.top strong { flex: none; font-size: 15px }
.top p { flex: 1; text-align: end; overflow-wrap: anywhere }
.writes pre { margin: 4px 0; max-height: 12em; overflow: auto; white-space: pre-wrap; overflow-wrap: anywhere }
.writes summary { cursor: pointer }
.downloads progress { width: 100% }
.rows[hidden] { display: none }
.partition { padding: 4px 12px 0; overflow-wrap: anywhere }
.quiet, .empty, .partition { color: var(--quiet) }
.end { text-align: end }
.empty { padding: 24px 12px; text-align: center }
.url, code, dl { font: 12px/1.5 ui-monospace, monospace }
.url { overflow: hidden; text-overflow: ellipsis; white-space: nowrap }
.overview { display: grid; grid-template-columns: 3fr 2fr; gap: 16px; padding: 12px }
.meters, .chart { display: flex; flex-direction: column; gap: 6px }
.meter { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 2px 6px }
.bar { display: block; width: 100%; height: 5px; border-radius: 3px; background: var(--line); overflow: hidden }
.bar span { display: block; height: 100%; background: var(--good) }
svg { flex: 1 1 48px; width: 100%; min-height: 0; border-radius: 6px; background: var(--raised) }
.hits { fill: var(--good) }
.misses { fill: var(--line) }
[role=tablist] { display: flex; flex: none; padding: 0 6px; border-bottom: 1px solid var(--line) }
[role=tab] { min-height: 38px; border: 0; border-radius: 0; background: none; color: var(--quiet) }
[role=tab][aria-selected=true] { color: var(--text); font-weight: 600; box-shadow: 0 -2px var(--cool) inset }
.panel { display: flex; flex: 1; flex-direction: column; min-height: 0; overflow: auto }
.requests li, .rows li {
  display: grid; grid-template-columns: 96px 1fr auto; gap: 0 8px; align-items: center;
  padding: 6px 12px; border-bottom: 1px solid var(--raised);
}
.why { grid-column: 2 / -1 }
.badge { border: 1px solid; border-radius: 10px; color: var(--quiet); font-size: 12px; font-weight: 600; text-align: center }
.memory, .disk { color: var(--good) }
.revalidated { color: var(--cool) }
.stale, .fallback { color: var(--warm) }
.failed { color: var(--bad) }
.tools { display: flex; flex: none; gap: 6px; padding: 8px 12px 4px }
.count { padding: 0 12px 4px }
.entries { flex: 1 1 0; min-height: 96px; overflow: auto; overflow-anchor: none }
[role=option] {
  display: grid; grid-template-columns: 1fr 150px; gap: 0 12px; align-items: center; height: 48px;
  padding: 5px 12px; border-top: 1px solid var(--raised); cursor: pointer; white-space: nowrap;
}
[role=option][aria-selected=true] { background: var(--raised); box-shadow: 3px 0 var(--cool) inset }
.details { display: flex; flex: none; flex-direction: column; max-height: 55%; border-top: 1px solid var(--line) }
.details strong { flex: none; padding: 8px 12px 0; font-weight: 600 }
dl { display: grid; grid-template-columns: fit-content(40%) 1fr; gap: 0 12px; padding: 4px 12px 8px; overflow: auto }
dt, dd, code { overflow-wrap: anywhere }
dt { color: var(--quiet) }
.errors { flex: none; max-height: 40%; overflow: auto }
.advice { display: grid; gap: 4px; padding: 12px; border-bottom: 1px solid var(--raised) }
.advice code { padding: 6px 8px; border-radius: 6px; background: var(--raised); user-select: all }
.advice ul { color: var(--quiet); list-style: none }
`
