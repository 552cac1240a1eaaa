import type { EventDetails } from '../api/types.js'
import { element, span } from './dom.js'
import { explain, formatDuration, shortUrl } from './wording.js'

const KEPT = 200

/** The latest requests, newest first. */
export class RequestsView {
  readonly #list = element('ol', { class: 'requests', 'aria-label': 'Latest requests' })
  readonly #empty = element('p', { class: 'empty' }, 'Requests appear here as the page makes them.')
  readonly nodes = [this.#empty, this.#list]

  add(request: EventDetails['request']): void {
    const { outcome, method, url, status, durationMs } = request
    this.#empty.hidden = true
    this.#list.prepend(
      element(
        'li',
        {},
        span(`badge ${outcome}`, outcome),
        element(
          'span',
          { class: 'url', title: url },
          `${method === 'GET' ? '' : `${method} `}${shortUrl(url)}`,
        ),
        span('quiet', `${status >= 300 ? `${status} · ` : ''}${formatDuration(durationMs)}`),
        span('quiet why', explain(request)),
      ),
    )
    this.#list.children[KEPT]?.remove()
  }
}
