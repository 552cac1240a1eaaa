import { byId, make, read } from './page.js'

const URL = '/api/logbook'

/** Returns a function that shows a new user's logbook. */
export function startLogbook(carafe) {
  let latest
  async function show() {
    const turn = (latest = {})
    const [writes, saved = []] = [await carafe.writes(), await read(URL)]
    if (turn !== latest) return
    const row = (text, state) => make('li', {}, make('span', {}, text), make('em', {}, state))
    byId('logbook').replaceChildren(
      ...saved.map((text) => row(text, 'saved')),
      ...writes.map(({ id, state }) => row(localStorage.getItem(id) ?? 'An entry', state)),
    )
  }

  byId('log').addEventListener('submit', async (event) => {
    event.preventDefault()
    const body = byId('entry').value
    event.target.reset()
    const response = await fetch(URL, { method: 'POST', body }).catch(() => undefined)
    const id = response?.headers.get('carafe-queued')
    // The queue holds requests. What to show for one meanwhile is the app's to keep.
    if (id) localStorage.setItem(id, body)
    if (!response?.ok) byId('entry').value = body
    await show()
  })
  carafe.addEventListener('writechange', ({ id, state }) => {
    if (state === 'sent' || state === 'deleted') localStorage.removeItem(id)
    if (state !== 'waiting' && state !== 'sending') void show()
  })
  return () => {
    byId('logbook').replaceChildren()
    return show()
  }
}
