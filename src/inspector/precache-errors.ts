import type { PrecacheError } from '../api/types.js'
import { element } from './dom.js'

const CURES: Record<PrecacheError['cause'], string> = {
  status: 'Have the host serve the file, or leave it out with --exclude.',
  'network-error':
    "If it stays, a blocker may be refusing the file's name, or the CSP sent with sw.js its origin. Rename or allow it.",
  redirect: 'Let the file past the redirect or the sign-in proxy, or leave it out with --exclude.',
  'wrong-type': 'Deploy the file, or leave it out with --exclude.',
  lagging: "It is tried again at the next load. If it stays, purge the CDN's cache when you deploy.",
  'over-budget': 'Raise "diskBytes", or leave files out with --exclude.',
  'storage-error': 'Free some space on the device, or precache less.',
}

/** The files that the precache could not get, each with its cure. */
export class PrecacheErrorsView {
  readonly node = element('div', { role: 'alert', class: 'errors' })
  readonly #errors = new Map<string, PrecacheError>()

  add(...errors: PrecacheError[]): void {
    for (const error of errors) this.#errors.set(error.url, error)
    this.node.replaceChildren(
      ...[...this.#errors.values()].map(({ needed, message, cause }) =>
        element(
          'div',
          { class: 'advice' },
          element('strong', {}, needed ? "This version can't be installed" : 'A file is not precached'),
          element('p', {}, message.replace(/^Carafe: c/, 'C')),
          // A newer worker may have causes that this page doesn't know.
          element('p', {}, CURES[cause] ?? ''),
        ),
      ),
    )
  }
}
