import type { CacheControls, EntryInfo } from '../api/types.js'
import { button, element } from './dom.js'
import { EntryList } from './entry-list.js'
import { shortUrl } from './wording.js'

const lifeLeft = ({ precached, lifetimeMs, ageMs }: EntryInfo): number =>
  precached ? Number.MAX_VALUE : lifetimeMs - ageMs

const ORDERS: Record<string, (a: EntryInfo, b: EntryInfo) => number> = {
  URL: (a, b) => Number(a.url > b.url) - Number(a.url < b.url),
  Largest: (a, b) => b.bytes - a.bytes,
  'Most used': (a, b) => b.uses - a.uses,
  Stalest: (a, b) => lifeLeft(a) - lifeLeft(b),
  Tier: (a, b) => Number(b.tier === 'memory') - Number(a.tier === 'memory'),
}

export type Act = (action: (cache: CacheControls) => Promise<unknown>, done: string) => void

/** The stored entries, to search, sort and act on. */
export class EntriesView {
  readonly list = new EntryList((entry) => this.#select(entry))
  readonly nodes: HTMLElement[]
  readonly #search = element('input', {
    type: 'search',
    placeholder: 'Search URLs',
    'aria-label': 'Search URLs',
  })
  readonly #order = element(
    'select',
    { 'aria-label': 'Sort by' },
    ...Object.keys(ORDERS).map((name) => element('option', {}, name)),
  )
  readonly #count = element('p', { class: 'quiet count' })
  readonly #title = element('strong', { class: 'url' })
  readonly #headers = element('dl', { tabindex: '0', 'aria-label': 'Stored headers' })
  readonly #actions: HTMLElement
  readonly #details: HTMLElement
  #entries: EntryInfo[] = []
  #selected: EntryInfo | undefined
  #listedAt = 0

  constructor(act: Act) {
    const action = (label: string, verb: 'refresh' | 'invalidate' | 'delete', done: string): HTMLElement =>
      button(label, () => {
        const { url } = this.#selected!
        act((cache) => cache[verb](url), `${done} ${shortUrl(url)}`)
        // The button is about to go, and would take the focus with it.
        if (verb === 'delete') this.#search.focus()
      })
    this.#actions = element(
      'div',
      { class: 'tools' },
      action('Refresh', 'refresh', 'Refreshed'),
      action('Invalidate', 'invalidate', 'Invalidated'),
      action('Delete', 'delete', 'Deleted'),
    )
    this.#details = element(
      'div',
      { class: 'details', hidden: '' },
      this.#title,
      this.#actions,
      this.#headers,
    )
    const clear = button('Clear all', () => act((cache) => cache.clear(), 'Cleared all but the precache'))
    this.nodes = [
      element('div', { class: 'tools' }, this.#search, this.#order, clear),
      this.#count,
      this.list.node,
      this.#details,
    ]
    for (const control of [this.#search, this.#order])
      control.addEventListener('input', () => this.#arrange())
  }

  show(entries: EntryInfo[]): void {
    this.#entries = entries
    this.#listedAt = performance.now()
    const same = entries.filter(({ url }) => url === this.#selected?.url)
    this.#select(same.find(({ bytes }) => bytes === this.#selected?.bytes) ?? same[0])
    this.#arrange()
  }

  #arrange(): void {
    const query = this.#search.value.trim().toLowerCase()
    const found = this.#entries
      .filter(({ url }) => url.toLowerCase().includes(query))
      .sort(ORDERS[this.#order.value])
    const all = `${this.#entries.length} ${this.#entries.length === 1 ? 'entry' : 'entries'}`
    this.#count.textContent = query ? `${found.length} of ${all}` : all
    this.list.show(found, this.#selected, this.#listedAt)
  }

  #select(entry: EntryInfo | undefined): void {
    this.#selected = entry
    this.#details.hidden = !entry
    if (!entry) return
    this.#title.textContent = `${entry.status} ${shortUrl(entry.url)}`
    // Precached files change only with the site's version.
    this.#actions.hidden = entry.precached
    this.#headers.replaceChildren(
      ...entry.headers.flatMap(([name, value]) => [element('dt', {}, name), element('dd', {}, value)]),
    )
  }
}
