import type { Advice } from './advice.js'
import { element } from './dom.js'
import { shortUrl } from './wording.js'

const SHOWN = 5

export function adviceView(all: Advice[]): HTMLElement[] {
  if (!all.length)
    return [element('p', { class: 'empty' }, 'Nothing to improve in what has been seen so far.')]
  return all.map(({ problem, cure, header, urls }) =>
    element(
      'div',
      { class: 'advice' },
      element('strong', {}, problem),
      element('p', {}, cure),
      element('code', {}, header),
      element(
        'ul',
        {},
        ...urls.slice(0, SHOWN).map((url) => element('li', { class: 'url' }, shortUrl(url))),
        urls.length > SHOWN && element('li', {}, `and ${urls.length - SHOWN} more`),
      ),
    ),
  )
}
