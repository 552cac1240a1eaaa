import { carafe } from 'carafe-cache/vite'

const api = {
  sessionHeaders: ['Authorization'],
  queue: true,
  networkTimeoutMs: 4000,
  invalidates: ['/api/notes'],
}

export default {
  oxc: { jsx: { runtime: 'automatic' } },
  plugins: [
    carafe({
      routes: [
        // The app needs a new note's id before its edits can be sent.
        { match: '/api/notes', ...api, pauseAfterSend: true },
        { match: '/api/notes/:id', ...api },
      ],
    }),
  ],
}
