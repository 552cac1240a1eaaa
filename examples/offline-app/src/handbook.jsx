import { useEffect, useState } from 'react'
import { carafe } from './carafe.js'

const NAME = 'handbook'
const CHAPTERS = ['Writing', 'Sharing', 'Conflicts']
const urlOf = (chapter) => `/handbook/${chapter.toLowerCase()}`

/** Pages that the user can choose to keep. Carafe remembers how far that has got, and goes on after a reload. */
export function Handbook() {
  const [download, setDownload] = useState()

  useEffect(() => {
    const listening = new AbortController()
    const show = async () => setDownload((await carafe.downloads()).find(({ name }) => name === NAME))
    carafe.addEventListener('downloadchange', show, listening)
    show()
    return () => listening.abort()
  }, [])

  const { state, done, total, failures = [] } = download ?? {}
  // The call rejects only if the download is removed meanwhile, which the event shows.
  const save = () => carafe.download(NAME, CHAPTERS.map(urlOf)).catch(() => {})
  return (
    <nav aria-label="Handbook">
      <h2>Handbook</h2>
      <p>
        {CHAPTERS.map((chapter) => (
          <a key={chapter} href={urlOf(chapter)}>
            {chapter}{' '}
          </a>
        ))}
      </p>
      {state === 'running' && <progress aria-label="Saving" value={done} max={total} />}
      {state === 'complete' && 'Saved for offline use.'}
      {failures[0]?.message}
      {state !== 'running' && state !== 'complete' && <button onClick={save}>Save for offline use</button>}
      {state && <button onClick={() => carafe.deleteDownload(NAME)}>Remove</button>}
    </nav>
  )
}
