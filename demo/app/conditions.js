import { card, noteOn, read } from './card.js'
import { byId, make } from './page.js'

const URL = '/api/conditions'

function show(result) {
  const { report, trails = [] } = result.value ?? {}
  byId('conditions-note').textContent = [report && `Report ${report}`, noteOn(result)]
    .filter(Boolean)
    .join('. ')
  trails.forEach(({ name, state }, i) => {
    const list = byId('conditions')
    const old = list.children[i]
    if (old?.lastChild.textContent === state) return
    const row = make(
      'li',
      { className: old ? 'changed' : '' },
      make('strong', {}, name),
      make('span', {}, state),
    )
    if (old) old.replaceWith(row)
    else list.append(row)
  })
}

export function startConditions(carafe) {
  const { load } = card(() => read(URL), show)
  byId('check').addEventListener('click', load)
  carafe.addEventListener('entrychange', ({ url }) => url.endsWith(URL) && load())
  void load()
}
