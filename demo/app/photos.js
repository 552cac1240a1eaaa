import { card, onRetry } from './card.js'
import { byId, make } from './page.js'

const SHOWN = 9
const TIERS = { memory: 'in memory', disk: 'on disk' }

export function startPhotos(carafe) {
  /** The photos that the server has sent. One can be stored and evicted between two looks at the entries. */
  const arrived = new Set()
  const list = byId('photos')
  let count = 0

  const labels = card(
    async () => {
      // A photo that arrives during the look may be missing from it.
      const loaded = [...list.children].filter((item) => item.firstChild.complete)
      return { loaded, entries: await carafe.entries({ region: 'photos' }) }
    },
    ({ loaded, entries }) => {
      const tiers = new Map(entries.map(({ url, tier }) => [url, tier]))
      for (const url of tiers.keys()) arrived.add(url)
      for (const item of loaded) {
        const [{ src }, caption] = item.children
        item.classList.toggle('gone', !tiers.has(src))
        caption.textContent = TIERS[tiers.get(src)] ?? (arrived.has(src) ? 'evicted' : 'not loaded')
      }
    },
  )

  const photo = (src, alt) =>
    make(
      'li',
      {},
      make('img', { src, alt, onload: labels.load, onerror: labels.load }),
      make('span', {}, 'loading'),
    )

  function addThree() {
    for (let i = 0; i < 3; i++) {
      list.append(photo(`/photos/${++count}.svg`, `Landscape ${count}`))
      if (list.children.length > SHOWN) list.firstChild.remove()
    }
  }

  /** A page keeps the picture that a URL gave it, be that the fallback, so the next try needs another URL. */
  function retry() {
    for (const item of list.children) {
      const [{ src, alt }, caption] = item.children
      if (caption.textContent === 'not loaded')
        item.replaceWith(photo(`${src.split('?')[0]}?${Date.now()}`, alt))
    }
  }

  carafe.addEventListener('request', ({ url, outcome, notStored }) => {
    if (!url.includes('/photos/') || outcome !== 'network' || notStored) return
    arrived.add(url)
    void labels.load()
  })
  carafe.addEventListener('storechange', labels.load)
  onRetry(retry)
  byId('more').addEventListener('click', addThree)
  addThree()
}
