import { byId, make, read } from './page.js'

const URL = '/api/conditions'

async function show() {
  const conditions = await read(URL)
  byId('conditions-note').textContent = conditions
    ? `Report ${conditions.report}`
    : 'No report has been stored.'
  conditions?.trails.forEach(({ name, state }, i) => {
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
  byId('check').addEventListener('click', show)
  carafe.addEventListener('entrychange', ({ url }) => url.endsWith(URL) && show())
  return show()
}
