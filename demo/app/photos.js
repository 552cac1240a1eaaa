import { byId, make } from './page.js'

const SHOWN = 9
const TIERS = { memory: 'in memory', disk: 'on disk' }

export function startPhotos(carafe) {
  /** The photos that the cache has taken. One can come and go between two looks at the entries. */
  const taken = new Set()
  let count = 0
  let looks = 0

  async function label() {
    const look = ++looks
    // A photo that arrives during the look may be missing from it.
    const loaded = [...byId('photos').children].filter((item) => item.firstChild.complete)
    const tiers = new Map((await carafe.entries({ region: 'photos' })).map(({ url, tier }) => [url, tier]))
    for (const url of tiers.keys()) taken.add(url)
    if (look !== looks) return
    for (const item of loaded) {
      const [{ src }, caption] = item.children
      item.classList.toggle('gone', !tiers.has(src))
      caption.textContent = TIERS[tiers.get(src)] ?? (taken.has(src) ? 'evicted' : 'not kept')
    }
  }

  function addThree() {
    const list = byId('photos')
    for (let i = 0; i < 3; i++) {
      const image = make('img', {
        src: `/photos/${++count}.svg`,
        alt: `Landscape ${count}`,
        onload: label,
        onerror: label,
      })
      list.append(make('li', {}, image, make('span', {}, 'loading')))
      if (list.children.length > SHOWN) list.firstChild.remove()
    }
  }

  carafe.addEventListener('request', ({ url, outcome, notStored }) => {
    if (!url.includes('/photos/') || outcome !== 'network' || notStored) return
    taken.add(url)
    label()
  })
  byId('more').addEventListener('click', addThree)
  addThree()
}
