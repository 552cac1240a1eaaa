import type { EntryInfo } from '../api/types.js'
import { bar, element, span } from './dom.js'
import { formatBytes, formatDuration, shortUrl } from './wording.js'

/** Matches the stylesheet. */
const ROW_PX = 48
const ROWS_BEYOND = 4

/** A list box that has elements only for the rows in view, so that its length costs nothing. */
export class EntryList {
  readonly #rows = element('div', { class: 'rows' })
  readonly node = element(
    'div',
    { class: 'entries', role: 'listbox', tabindex: '0', 'aria-label': 'Entries' },
    this.#rows,
  )
  readonly #onSelect: (entry: EntryInfo) => void
  #entries: EntryInfo[] = []
  #selected = -1
  #listedAt = 0

  constructor(onSelect: (entry: EntryInfo) => void) {
    this.#onSelect = onSelect
    this.node.addEventListener('scroll', () => this.draw())
    // Rows are redrawn every second, so a click is placed by its position and not by its target.
    this.node.addEventListener('click', ({ clientY }) => {
      const index = Math.floor((clientY - this.#rows.getBoundingClientRect().top) / ROW_PX)
      if (index < this.#entries.length) this.#select(index)
    })
    this.node.addEventListener('keydown', (event) => {
      const page = Math.floor(this.node.clientHeight / ROW_PX)
      const step = {
        ArrowDown: 1,
        ArrowUp: -1,
        PageDown: page,
        PageUp: -page,
        End: Infinity,
        Home: -Infinity,
      }[event.key]
      if (!step) return
      event.preventDefault()
      this.#select(this.#selected + step)
    })
  }

  /** `listedAt` is when the entries' ages were true, by `performance.now()`. */
  show(entries: EntryInfo[], selected: EntryInfo | undefined, listedAt: number): void {
    this.#entries = entries
    this.#selected = selected ? entries.indexOf(selected) : -1
    this.#listedAt = listedAt
    this.#rows.style.height = `${entries.length * ROW_PX}px`
    this.node.hidden = !entries.length
    this.draw()
  }

  draw(): void {
    const { scrollTop, clientHeight } = this.node
    const first = Math.max(0, Math.floor(scrollTop / ROW_PX) - ROWS_BEYOND)
    const visible = this.#entries.slice(first, first + Math.ceil(clientHeight / ROW_PX) + 2 * ROWS_BEYOND)
    this.#rows.style.paddingTop = `${first * ROW_PX}px`
    this.#rows.replaceChildren(...visible.map((entry, i) => this.#row(entry, first + i)))
    const isInView = this.#selected >= first && this.#selected < first + visible.length
    if (isInView) this.node.setAttribute('aria-activedescendant', `entry-${this.#selected}`)
    else this.node.removeAttribute('aria-activedescendant')
  }

  #select(index: number): void {
    this.#selected = Math.max(0, Math.min(this.#entries.length - 1, index))
    this.#onSelect(this.#entries[this.#selected]!)
    const top = this.#selected * ROW_PX
    this.node.scrollTop = Math.min(top, Math.max(this.node.scrollTop, top + ROW_PX - this.node.clientHeight))
    this.draw()
  }

  #row(entry: EntryInfo, index: number): HTMLElement {
    const { url, bytes, tier, pinned, precached, lifetimeMs, freshness } = entry
    const leftMs = freshness === 'fresh' ? lifetimeMs - entry.ageMs - (performance.now() - this.#listedAt) : 0
    const unfresh = freshness === 'fresh' ? 'stale' : freshness
    const life = precached
      ? 'precached'
      : leftMs > 0
        ? `fresh for ${formatDuration(Math.max(1000, leftMs))}`
        : unfresh
    const position = { 'aria-posinset': `${index + 1}`, 'aria-setsize': `${this.#entries.length}` }
    return element(
      'div',
      { id: `entry-${index}`, role: 'option', 'aria-selected': `${index === this.#selected}`, ...position },
      span('url', shortUrl(url)),
      span('quiet end', `${pinned && !precached ? 'pinned · ' : ''}${formatBytes(bytes)} · ${tier}`),
      bar(precached ? 1 : leftMs > 0 ? leftMs / lifetimeMs : 0),
      span('quiet end', life),
    )
  }
}
