import { byId, make } from './page.js'

const SHOWN = 9

export function startPhotos(carafe) {
  let count = 0

  async function label() {
    const tiers = new Map((await carafe.entries({ region: 'photos' })).map(({ url, tier }) => [url, tier]))
    for (const item of byId('photos').children) {
      const [image, caption] = item.children
      if (!image.complete) continue
      const tier = tiers.get(image.src)
      item.classList.toggle('gone', !tier)
      item.wasStored ||= Boolean(tier)
      caption.textContent = tier
        ? tier === 'disk'
          ? 'on disk'
          : 'in memory'
        : item.wasStored
          ? 'evicted'
          : 'not kept'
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

  byId('more').addEventListener('click', addThree)
  addThree()
}
