import { byId, make } from './page.js'

/** Loads the sample page in a frame, and returns when each of its requests began and ended. */
async function visit(way) {
  const frame = make('iframe', { src: `/sample/${way}/`, hidden: true })
  await new Promise((resolve) => document.body.appendChild(frame).addEventListener('load', resolve))
  // The page says what it used just after it has loaded.
  await new Promise((resolve) => setTimeout(resolve, 200))
  const entries = frame.contentDocument ? frame.contentWindow.performance.getEntries() : []
  const bars = entries
    .filter(({ name, responseStatus }) => name.includes('/sample/') && !(responseStatus >= 400))
    .map(({ name, startTime, responseEnd }) => ({
      name: name.split('/').at(-1) || 'the page',
      startTime,
      responseEnd,
    }))
  frame.remove()
  return bars
}

const endOf = (bars) => Math.max(0, ...bars.map(({ responseEnd }) => responseEnd))

function waterfall(title, bars, scaleMs) {
  const row = ({ name, startTime, responseEnd }) => {
    const bar = make('span', { className: 'bar' })
    bar.style.marginLeft = `${(100 * startTime) / scaleMs}%`
    bar.style.width = `${(100 * (responseEnd - startTime)) / scaleMs}%`
    return make('li', {}, make('span', {}, name), make('span', {}, bar))
  }
  const caption = make(
    'figcaption',
    {},
    `${title}: ${bars.length ? `${Math.round(endOf(bars))} ms` : 'the server gave no page'}`,
  )
  return make('figure', {}, caption, make('ul', {}, ...bars.map(row)))
}

export function startReplay() {
  let hasVisited = false
  byId('replay').addEventListener('click', async ({ target }) => {
    target.disabled = true
    byId('waterfalls').replaceChildren('Visiting…')
    if (!hasVisited) await Promise.all([visit('plain'), visit('ahead')])
    hasVisited = true
    const [plain, ahead] = [await visit('plain'), await visit('ahead')]
    const scaleMs = endOf([...plain, ...ahead])
    byId('waterfalls').replaceChildren(
      waterfall('Without', plain, scaleMs),
      waterfall('Looking ahead', ahead, scaleMs),
    )
    target.disabled = false
  })
}
