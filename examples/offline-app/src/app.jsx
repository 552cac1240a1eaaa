import { useCallback, useEffect, useRef, useState } from 'react'
import { carafe } from './carafe.js'
import { Handbook } from './handbook.jsx'
import { Note } from './note.jsx'
import { adoptNewIds, createNote, keyOf, loadNotes } from './notes.js'
import { account, followAccount, signIn, signOut } from './session.js'

export function App() {
  const [{ user, notes = [], isExpired }, setState] = useState({ user: account()?.id })
  const [error, setError] = useState('')
  const latest = useRef(0)

  const reload = useCallback(async () => {
    const turn = ++latest.current
    const user = account()?.id
    if (user) await adoptNewIds()
    const loaded = user && (await loadNotes())
    // A late answer must not replace a newer one, and one user's notes must not stay for the next.
    if (turn === latest.current) setState((state) => ({ ...(state.user === user && state), user, ...loaded }))
  }, [])

  useEffect(() => {
    const listening = new AbortController()
    carafe.addEventListener('writechange', ({ state }) => state !== 'sending' && reload(), listening)
    carafe.addEventListener('online', reload, listening)
    addEventListener('storage', () => followAccount().then(reload), listening)
    reload()
    return () => listening.abort()
  }, [reload])

  /** Runs one of the user's actions, and says whether it worked. */
  async function act(action) {
    setError('')
    try {
      await action()
      return true
    } catch ({ message }) {
      setError(message)
      return false
    } finally {
      await reload()
    }
  }

  async function add(event) {
    event.preventDefault()
    const form = event.target
    // The text stays if the server refuses it.
    if (await act(() => createNote(new FormData(form).get('text')))) form.reset()
  }

  return (
    <>
      <h1>Notes</h1>
      {error && <p role="alert">{error}</p>}
      {(!user || isExpired) && (
        <form action={(form) => act(() => signIn(form))}>
          {user && <p>Your session has ended. Sign in to send your changes.</p>}
          <label>
            Name <input name="name" defaultValue={user} required />
          </label>{' '}
          <label>
            Password <input name="password" type="password" required />
          </label>
          <button>Sign in</button>
        </form>
      )}
      {user && (
        <>
          <p>
            Signed in as {user}. <button onClick={() => act(signOut)}>Sign out</button>
          </p>
          <ul>
            {notes.map((note) => (
              <Note key={keyOf(note)} note={note} act={act} />
            ))}
          </ul>
          <form onSubmit={add}>
            <label>
              New note <input name="text" required pattern=".*\S.*" />
            </label>
            <button>Add</button>
          </form>
          <Handbook key={user} />
        </>
      )}
    </>
  )
}
