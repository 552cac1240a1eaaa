import type { CacheControls, WriteInfo, WriteReason } from '../api/types.js'
import { button, element, span } from './dom.js'
import type { Act } from './entries-view.js'
import { formatBytes, formatDuration, shortUrl } from './wording.js'

const SHOWN = 200
const MAX_SHOWN_BYTES = 10_000

const REASONS: Partial<Record<WriteReason, string>> = {
  'network-error': 'The server did not answer.',
  'sign-in': 'The server wants the user to sign in.',
  authorization: 'It waits for a page to bring its Authorization or its session headers.',
  behind: 'It waits behind an earlier write.',
  unconfirmed: 'The server may have taken it, or turned it away.',
  overtaken: 'A later write to its URL has reached the server first.',
  'earlier-failed': 'An earlier write to its URL met a conflict.',
  'signed-out': 'The user signed out, and no partition says whose it is.',
  'storage-error': 'Its body was lost from storage.',
}

/** The queued writes, oldest first, each with why it is there. A row stays in place, and so keeps its focus. */
export class WritesView {
  readonly #list = element('ol', { class: 'rows writes', 'aria-label': 'Queued writes' })
  readonly #note = element('p', { class: 'empty' })
  readonly node = element('div', {}, this.#list, this.#note)
  readonly #act: Act
  #rows = new Map<string, Row>()

  constructor(act: Act) {
    this.#act = act
  }

  show(writes: WriteInfo[], cache: CacheControls): void {
    const shown = writes.slice(0, SHOWN)
    const rows = new Map(shown.map(({ id }) => [id, this.#rows.get(id) ?? new Row(id, cache, this.#act)]))
    for (const [id, row] of this.#rows) if (!rows.has(id)) row.node.remove()
    shown.forEach((write, i) => {
      const row = rows.get(write.id)!
      row.show(write)
      if (this.#list.children[i] !== row.node)
        this.#list.insertBefore(row.node, this.#list.children[i] ?? null)
    })
    this.#rows = rows
    const rest = writes.length - shown.length
    this.#note.textContent = rest ? `And ${rest} more.` : writes.length ? '' : 'No writes are queued.'
    this.#note.hidden = !this.#note.textContent
    this.#list.hidden = !writes.length
  }

  /** Brings the times up to date. */
  draw(): void {
    for (const row of this.#rows.values()) row.drawTimes()
  }
}

class Row {
  readonly node: HTMLElement
  readonly #badge = element('span')
  readonly #url = span('url')
  readonly #why = span('quiet why')
  readonly #content = element('div')
  readonly #details = element(
    'details',
    { class: 'why' },
    element('summary', {}, 'Body and last answer'),
    this.#content,
  )
  readonly #send: HTMLButtonElement
  readonly #cache: CacheControls
  #write!: WriteInfo

  constructor(id: string, cache: CacheControls, act: Act) {
    this.#cache = cache
    this.#send = button('Send', () => act((cache) => cache.sendWrites(id), 'Tried to send.'))
    const discard = (): void => {
      const loss =
        this.#write.state === 'sent' ? 'The writes behind it will go on.' : 'It will never be sent.'
      if (confirm(`Discard ${this.#url.textContent}? ${loss}`))
        act((cache) => cache.deleteWrite(id), 'Deleted the write.')
    }
    const actions = element('span', {}, this.#send, ' ', button('Delete', discard))
    this.node = element('li', {}, this.#badge, this.#url, actions, this.#why, this.#details)
    this.#details.addEventListener('toggle', () => void this.#read())
  }

  show(write: WriteInfo): void {
    const { method, url, state } = (this.#write = write)
    Object.assign(this.#badge, {
      className: `badge ${state === 'failed' ? state : 'stale'}`,
      textContent: state,
    })
    Object.assign(this.#url, { title: url, textContent: `${method} ${shortUrl(url)}` })
    this.#send.hidden = state === 'sent'
    this.drawTimes()
    void this.#read()
  }

  drawTimes(): void {
    const { state, status, reason, attempts, queuedAt, retryAt } = this.#write
    const why =
      state === 'sent'
        ? 'The server has taken it. The writes behind it wait until it is deleted.'
        : reason === 'status'
          ? `The server answered ${status}.`
          : ((reason && REASONS[reason]) ?? reason ?? '')
    const dueMs = (retryAt ?? NaN) - Date.now()
    const due = !retryAt
      ? ''
      : dueMs > 0
        ? ` Next try in ${formatDuration(dueMs)}.`
        : ' Next try as soon as the server answers.'
    this.#why.textContent = `${why} Queued ${formatDuration(Math.max(0, Date.now() - queuedAt))} ago. Tries: ${attempts}.${due}`
  }

  async #read(): Promise<void> {
    if (!this.#details.open) return
    try {
      const { request, response } = await this.#cache.readWrite(this.#write.id)
      const from = response?.redirected ? `, from ${shortUrl(response.url)}` : ''
      const answer = response
        ? `Answer ${response.status}${from}: ${await textOf(response)}`
        : 'No answer so far.'
      const texts = [await textOf(request), answer]
      // Drawing them again would undo a selection.
      if (this.#content.textContent !== texts.join(''))
        this.#content.replaceChildren(...texts.map((text) => element('pre', {}, text)))
    } catch (error) {
      this.#content.textContent = (error as Error).message
    }
  }
}

async function textOf(message: Request | Response): Promise<string> {
  const body = await message.blob()
  const text = await body.slice(0, MAX_SHOWN_BYTES).text()
  return body.size > MAX_SHOWN_BYTES ? `${text}… (${formatBytes(body.size)})` : text || '(no body)'
}
