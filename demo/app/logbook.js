import { card, noteOn, read } from './card.js'
import { byId, make } from './page.js'

const URL = '/api/logbook'

/** The logbook has the server's entries, and after them those in Carafe's queue. The app keeps no store of its own. */
export function startLogbook(carafe) {
  /** Stands for the present user, and is undefined while the user changes. */
  let session
  let saved = []
  let queued = []
  /** The entries whose first try is on its way, or has been refused. */
  const sending = new Set()
  /** The ids of the writes that are known to have been sent or deleted. */
  const ended = new Set()

  function draw() {
    const button = ([label, onclick]) => make('button', { className: 'chip', onclick }, label)
    const row = ({ text, state, actions = {} }) =>
      make('li', {}, make('span', {}, text), make('em', {}, state), ...Object.entries(actions).map(button))
    // A slow server may have saved an entry whose answer is still on its way.
    const entries = new Map([...saved, ...queued, ...sending].reverse().map((entry) => [entry.key, entry]))
    byId('logbook').replaceChildren(...[...entries.values()].sort((a, b) => a.at - b.at).map(row))
  }

  /** Entries are only ever added, so a longer list is a newer one. A stored copy may be older than what is shown. */
  function takeSaved(entries) {
    if (entries.length >= saved.length) saved = entries.map((entry) => ({ ...entry, state: 'saved' }))
    draw()
  }

  const list = card(
    () => read(URL),
    (result) => {
      byId('logbook-note').textContent = noteOn(result) || (result.value.length ? '' : 'No entries yet.')
      takeSaved(result.value ?? [])
    },
  )

  async function describe({ id, state }) {
    const { request, response } = await carafe.readWrite(id)
    const why = state === 'failed' ? `: ${(await response?.text()) ?? 'The server did not answer.'}` : ''
    const actions = state === 'failed' ? { Discard: () => carafe.deleteWrite(id) } : {}
    return { ...(await request.json()), id, state: state + why, actions }
  }

  const queue = card(
    async () => {
      // A write that has left the queue meanwhile can't be read.
      const results = await Promise.allSettled((await carafe.writes()).map(describe))
      return { value: results.flatMap(({ value }) => value ?? []) }
    },
    ({ value }) => {
      // A write leaves the queue a moment before its answer gets here, so it is shown until then.
      const leaving = queued.filter(({ id }) => !value.some((write) => write.id === id))
      queued = [...leaving, ...value].filter(({ id }) => !ended.has(id))
      draw()
    },
  )

  /** The server answers a new entry with the whole logbook. */
  async function takeAnswer(response, writer) {
    const entries = await response.json()
    if (writer !== session) return
    byId('logbook-note').textContent = ''
    takeSaved(entries)
  }

  async function add(text) {
    const writer = session
    const entry = { key: crypto.randomUUID(), at: Date.now(), text }
    const shown = { ...entry, state: 'sending' }
    sending.add(shown)
    byId('log-error').textContent = ''
    draw()
    const init = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(entry),
    }
    const response = await fetch(URL, init).catch(() => undefined)
    const id = response?.headers.get('carafe-queued')
    if (id) {
      if (writer !== session) return
      queued.push({ ...entry, id, state: 'waiting' })
      await queue.load()
    } else if (response?.ok) await takeAnswer(response, writer)
    else {
      const message = (await response?.text()) ?? 'The entry could not be sent or queued.'
      if (writer !== session) return
      byId('log-error').textContent = message
      // The text goes back into the box. If something else is there by now, it stays in the list.
      if (byId('entry').value) return keepRefused(shown, message)
      byId('entry').value = text
    }
    forget(shown)
  }

  function forget(shown) {
    sending.delete(shown)
    draw()
  }

  function keepRefused(shown, message) {
    function tryAgain() {
      forget(shown)
      void add(shown.text)
    }
    shown.state = `failed: ${message}`
    shown.actions = { 'Try again': tryAgain, Discard: () => forget(shown) }
    draw()
  }

  byId('log').addEventListener('submit', (event) => {
    event.preventDefault()
    void add(byId('entry').value)
    event.target.reset()
  })
  carafe.addEventListener('writechange', async ({ id, state, response }) => {
    if (state === 'sent' && response && session) await takeAnswer(response, session)
    if (state === 'sent' || state === 'deleted') ended.add(id)
    if (session) await queue.load()
  })

  return {
    load() {
      session = {}
      byId('add').disabled = false
      return Promise.all([list.load(), queue.load()])
    },
    reset(isOtherUser) {
      if (isOtherUser) byId('log').reset()
      session = undefined
      list.reset()
      queue.reset()
      ;[saved, queued] = [[], []]
      sending.clear()
      byId('add').disabled = true
      byId('log-error').textContent = ''
      byId('logbook-note').textContent = 'Loading…'
      draw()
    },
  }
}
