import { carafe } from 'carafe-cache/vite'

const api = {
  sessionHeaders: ['Authorization'],
  queue: true,
  networkTimeoutMs: 4000,
  invalidates: ['/api/notes'],
}
const server = `http://127.0.0.1:${process.env.API_PORT ?? 3000}`

export default {
  server: { proxy: { '/api': server, '/handbook': server } },
  oxc: { jsx: { runtime: 'automatic' } },
  plugins: [
    carafe({
      dev: true,
      routes: [
        // The app needs a new note's id before its edits can be sent.
        { match: '/api/notes', ...api, pauseAfterSend: true },
        { match: '/api/notes/:id', ...api },
      ],
    }),
  ],
}
