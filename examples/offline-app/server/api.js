import { randomUUID } from 'node:crypto'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'

const FILE = 'notes.json'
const TOKEN_MS = 1000 * (process.env.TOKEN_SECONDS ?? 600)

/** A real server has a database, and saves a write's key in the same transaction as the write. */
const data = existsSync(FILE) ? JSON.parse(readFileSync(FILE, 'utf8')) : { notes: [], answers: [] }
const tokens = new Map()

/** Answers a request with `{ status, body, headers }`. */
export function answer({ method, url, headers }, input) {
  if (url === '/api/login' && method === 'POST') return signIn(input)
  const { user, expiresAt } = tokens.get(headers.authorization?.replace('Bearer ', '')) ?? {}
  if (!user || expiresAt < Date.now()) return { status: 401, body: 'Your session has ended.' }
  const [isNotes, id] = /^\/api\/notes(?:\/([\w-]+))?$/.exec(url) ?? []
  if (!isNotes) return { status: 404, body: 'There is no such address.' }
  if (method === 'GET') {
    const body = data.notes.filter((note) => note.user === user)
    return { body, headers: { 'Cache-Control': 'private, max-age=0, stale-if-error=2592000' } }
  }

  // A write that comes again under its key gets its first answer, and changes nothing.
  const key = headers['idempotency-key']
  const earlier = key && data.answers.find((one) => one.user === user && one.key === key)
  if (earlier) return earlier.result
  const result = write(user, method, id, headers['if-match'], input)
  if (key) data.answers.push({ user, key, result: structuredClone(result) })
  writeFileSync(FILE, JSON.stringify(data))
  return result
}

function signIn({ name, password }) {
  if (typeof name !== 'string' || !name || password !== 'password')
    return { status: 401, body: 'Wrong name or password.' }
  const token = randomUUID()
  tokens.set(token, { user: name, expiresAt: Date.now() + TOKEN_MS })
  return { body: { id: name, token } }
}

function write(user, method, id, ifMatch, { text }) {
  const saved = (note, status) => ({ status, body: note, headers: { ETag: `"${note.version}"` } })
  if (method !== 'DELETE' && (typeof text !== 'string' || !text.trim()))
    return { status: 422, body: 'A note needs some text.' }
  if (method === 'POST' && !id) {
    data.notes.push({ id: randomUUID(), user, text, version: 1 })
    return saved(data.notes.at(-1), 201)
  }
  const note = data.notes.find((one) => one.id === id && one.user === user)
  if (!note) return { status: 404, body: 'This note has been deleted.' }
  if (ifMatch !== `"${note.version}"`) return saved(note, 412)
  if (method === 'PUT') return saved(Object.assign(note, { text, version: note.version + 1 }), 200)
  if (method !== 'DELETE') return { status: 405, body: 'Use PUT or DELETE.' }
  data.notes.splice(data.notes.indexOf(note), 1)
  return { status: 204 }
}
