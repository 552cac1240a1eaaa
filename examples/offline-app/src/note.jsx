import { useState } from 'react'
import { deleteNote, discardMine, editNote, keepMine } from './notes.js'

export function Note({ note, act }) {
  // An edit is made on the version that the user saw when they began it.
  const [edited, setEdited] = useState()

  async function save(event) {
    event.preventDefault()
    const text = new FormData(event.target).get('text')
    // If the note still says the same, a newer version is only the user's own earlier edit arriving.
    const seen = note.text === edited.text ? note : { ...note, ...edited }
    const isSaved = await act(() => editNote(seen, text))
    // After a refusal the text stays, and saving it again replaces whatever version is there by then.
    setEdited(isSaved ? undefined : { text })
  }

  if (note.failure) {
    const { theirs } = note.failure
    return (
      <li>
        {note.isDeleted ? 'You deleted a note.' : `You wrote “${note.text}”.`}{' '}
        <strong>{theirs ? `Somebody else wrote “${theirs.text}”.` : 'The server did not take that.'}</strong>
        <button onClick={() => act(() => keepMine(note))}>Keep mine</button>
        <button onClick={() => act(() => discardMine(note))}>Discard mine</button>
      </li>
    )
  }
  return edited ? (
    <li>
      <form onSubmit={save}>
        <input name="text" aria-label="Text" defaultValue={edited.text} required pattern=".*\S.*" autoFocus />
        <button>Save</button>
      </form>
    </li>
  ) : (
    <li>
      {note.text} {note.isPending && <em>(pending)</em>}
      <button onClick={() => setEdited(note)}>Edit</button>
      <button onClick={() => act(() => deleteNote(note))}>Delete</button>
    </li>
  )
}
