'use client'
import { useState } from 'react'

export default function Home() {
  const [text, setText] = useState('')
  return (
    <main>
      <h1>Home, version 1</h1>
      <button onClick={async () => setText((await import('./lazy.js')).default)}>Load</button>
      <p>{text}</p>
    </main>
  )
}
