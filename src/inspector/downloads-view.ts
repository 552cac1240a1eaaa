import type { DownloadInfo } from '../api/types.js'
import { button, element, span } from './dom.js'
import type { Act } from './entries-view.js'
import { formatBytes } from './wording.js'

const SHOWN = 200

/** The downloads, each with a bar. A row stays in place, and so keeps its focus. */
export class DownloadsView {
  readonly #list = element('ol', { class: 'rows downloads', 'aria-label': 'Downloads' })
  readonly #empty = element('p', { class: 'empty' }, 'There are no downloads.')
  readonly node = element('div', {}, this.#empty, this.#list)
  readonly #rows = new Map<string, { node: HTMLElement; show(download: DownloadInfo): void }>()
  readonly #act: Act

  constructor(act: Act) {
    this.#act = act
  }

  showAll(downloads: DownloadInfo[]): void {
    const shown = downloads.slice(0, SHOWN)
    for (const [name, { node }] of this.#rows) {
      if (shown.some((download) => download.name === name)) continue
      node.remove()
      this.#rows.delete(name)
    }
    for (const download of shown) {
      if (!this.#rows.has(download.name)) this.#addRow(download.name)
      this.show(download)
    }
    this.#empty.hidden = shown.length > 0
    this.#list.hidden = !shown.length
  }

  show(download: DownloadInfo): void {
    this.#rows.get(download.name)?.show(download)
  }

  #addRow(name: string): void {
    const [badge, why] = [element('span'), span('quiet why')]
    const bar = element('progress', { class: 'why', 'aria-label': name })
    const remove = (): void => {
      if (confirm(`Delete the download "${name}"?`))
        this.#act((cache) => cache.deleteDownload(name), 'Deleted the download.')
    }
    const node = element('li', {}, badge, span('url', name), button('Delete', remove), bar, why)
    const show = ({ state, done, total, bytes, totalBytes, failures: [failure] }: DownloadInfo): void => {
      Object.assign(badge, { className: `badge ${state === 'failed' ? state : 'stale'}`, textContent: state })
      // The files that haven't begun have no size yet, so bytes tell only where there are few.
      bar.value =
        state === 'complete' ? 1 : total - done > 4 || !totalBytes ? done / total : bytes / totalBytes
      why.textContent = `${done} of ${total} files, ${formatBytes(bytes)}. ${failure?.message ?? ''}`
    }
    this.#rows.set(name, { node, show })
    this.#list.append(node)
  }
}
