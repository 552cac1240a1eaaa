import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { extname, sep } from 'node:path'
import { json } from 'node:stream/consumers'
import { answer } from './api.js'

const TYPES = { '': 'text/html', '.html': 'text/html', '.js': 'text/javascript' }
// In development, Vite serves the app.
const names = existsSync('dist') ? readdirSync('dist', { recursive: true }).filter(extname) : []
const files = new Map(names.map((name) => [`/${name.replaceAll(sep, '/')}`, readFileSync(`dist/${name}`)]))

for (const [name, text] of Object.entries({
  writing: 'Add a note with or without a network.',
  sharing: 'Your notes are yours alone.',
  conflicts: 'If a note has changed elsewhere, you choose which text stays.',
}))
  files.set(`/handbook/${name}`, `<!doctype html><title>Handbook</title><p>${text}`)

const server = createServer(async (request, response) => {
  const path = request.url.split('?')[0].replace(/\/$/, '/index.html')
  if (files.has(path)) {
    response.writeHead(200, {
      'Content-Type': TYPES[extname(path)] ?? 'text/plain',
      'Cache-Control': 'no-cache',
    })
    return response.end(files.get(path))
  }
  // A request with no body, or a broken one, has no fields.
  const input = (await json(request).catch(() => null)) ?? {}
  const { status = 200, body, headers } = answer(request, input)
  const isText = typeof body === 'string'
  response.writeHead(status, { 'Content-Type': isText ? 'text/plain' : 'application/json', ...headers })
  response.end(isText ? body : JSON.stringify(body))
})
server.listen(process.env.PORT ?? 3000, '127.0.0.1', () =>
  console.log(`http://127.0.0.1:${server.address().port}/`),
)
