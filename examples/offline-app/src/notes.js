import { carafe } from './carafe.js'
import { account, api } from './session.js'

const LIST = '/api/notes'
const urlOf = (id) => `${LIST}/${id}`
const idOf = ({ url }) => url.split('/').at(-1)
const tagOf = (version) => `"${version}"`

/** Until the server has given a new note its id, the note goes by the id of its write. This maps the one to the other. */
const realIds = new Map()
carafe.addEventListener('writechange', async ({ id, method, state, response }) => {
  if (method === 'POST' && state === 'sent' && response) realIds.set(id, (await response.json()).id)
})
/** The writes that this page has queued. Carafe lets each of them build on the one before. */
const ownWrites = new Set()
let lastList = []

/** Stays the same when a new note gets its real id. */
export const keyOf = (note) => [...realIds].find(([, id]) => id === note.id)?.[0] ?? note.id

/** The server's notes, or the copy of them, with the pending changes laid over them. */
export async function loadNotes() {
  const writes = await carafe.writes()
  const response = await api(LIST).catch(() => undefined)
  const isExpired = response?.status === 401 || writes.some(({ reason }) => reason === 'sign-in')
  // After a 401, the pending changes are laid over the last list that this page saw.
  if (response?.ok) lastList = await response.json()
  const user = account()?.id
  const notes = new Map(lastList.filter((note) => note.user === user).map((note) => [note.id, note]))

  for (const write of writes) {
    // It may have been sent since it was listed, and then an event is on its way.
    const { request, response: answer } = await carafe.readWrite(write.id).catch(() => ({}))
    if (!request) continue
    const id = write.method === 'POST' ? write.id : idOf(write)
    const note = { id, version: 1, ...notes.get(id), isPending: true }
    if (write.method === 'DELETE') note.isDeleted = true
    else note.text = (await request.json()).text
    if (write.state === 'failed') note.failure ??= { theirs: answer?.status === 412 && (await answer.json()) }
    if (write.state !== 'sent') notes.set(id, note)
  }
  return { isExpired, notes: [...notes.values()].filter((note) => !note.isDeleted || note.failure) }
}

export const createNote = (text) => send(LIST, { method: 'POST', body: JSON.stringify({ text }) })
export const editNote = (note, text) => change(note, { method: 'PUT', body: JSON.stringify({ text }) })
export const deleteNote = (note) => change(note, { method: 'DELETE' })

/** Sends the user's side of a conflict again, on top of the version that the server has. */
export async function keepMine(note) {
  const { theirs } = note.failure
  if (!theirs) {
    // The server has no such note, so this makes it anew.
    if (!note.isDeleted) await createNote(note.text)
    return discardMine(note)
  }
  const writes = await writesTo(note.id)
  const last = writes.pop()
  for (const { id } of writes) await carafe.deleteWrite(id)
  await carafe.updateWrite(last.id, { headers: { 'If-Match': tagOf(theirs.version) } })
  await carafe.sendWrites(last.id)
}

export async function discardMine(note) {
  for (const { id } of await writesTo(note.id)) await carafe.deleteWrite(id)
  await carafe.deleteWrite(note.id)
  await carafe.invalidate(LIST)
}

/** Gives the changes to each new note its real id, and lets the queue go on. One tab does so at a time. */
export function adoptNewIds() {
  return navigator.locks.request('new ids', async () => {
    for (const write of await carafe.writes()) {
      if (write.state !== 'sent') continue
      const { id } = await (await carafe.readWrite(write.id)).response.json()
      realIds.set(write.id, id)
      for (const later of await writesTo(write.id)) await carafe.updateWrite(later.id, { url: urlOf(id) })
      await carafe.deleteWrite(write.id)
    }
  })
}

async function change({ id: shownId, version }, init) {
  const id = realIds.get(shownId) ?? shownId
  // This change takes the place of any that an earlier visit or another tab has left waiting.
  for (const write of await writesTo(id))
    if (write.state === 'waiting' && !ownWrites.has(write.id)) await carafe.deleteWrite(write.id)
  await send(urlOf(id), { ...init, headers: { 'If-Match': tagOf(version) } })
}

async function writesTo(id) {
  return (await carafe.writes()).filter((write) => idOf(write) === id)
}

/** A 202 says that the write is queued. Online, a refusal comes at once. */
async function send(url, init) {
  const response = await api(url, init)
  if (response.status === 202) ownWrites.add(response.headers.get('Carafe-Queued'))
  if (response.status === 412) throw new Error('Somebody has changed this note meanwhile.')
  if (!response.ok) throw new Error(await response.text())
}
