import { randomBytes } from 'node:crypto'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { setTimeout as delay } from 'node:timers/promises'
import { once } from 'node:events'
import { ROOT } from '../../e2e/harness/bundle.js'
import { garble } from '../../e2e/harness/origin.js'
import { pageScript } from '../../e2e/harness/scripts.js'
import { Browser } from '../../e2e/harness/unwatched.js'
import { CONTENDERS } from './contenders.js'

const NOISE = randomBytes(2e6)
const DAY = { 'cache-control': 'public, max-age=86400' }
export const ROUND_TRIP_MS = 150

function* noise(bytes) {
  for (let left = bytes; left > 0; left -= NOISE.length) yield NOISE.subarray(0, left)
}

/** A file that can be resumed. Its `fate` is to be 'held' before its last bytes, or 'cut' in the middle. */
async function sendFilm(origin, request, response, length, fate) {
  const start = Number(/\d+/.exec(request.headers.range)?.[0] ?? 0)
  const range = start && { 'content-range': `bytes ${start}-${length - 1}/${length}` }
  response.writeHead(start ? 206 : 200, {
    'cache-control': 'no-cache',
    etag: '"1"',
    'content-length': length - start,
    ...range,
  })
  const isCut = fate === 'cut' && !start
  const bytes = isCut ? length / 2 : length - start
  origin.filmBytes += bytes
  await pipeline(Readable.from(noise(bytes - 1)), response, { end: false })
  if (fate === 'held') await new Promise(origin.onHeld)
  if (isCut) response.write('.', () => response.socket.end())
  else response.end('.')
}

/** An origin for one contender. */
async function startOrigin(worker) {
  const origin = { requests: 0, writtenAt: [] }
  const kit = await pageScript()
  const scripts = typeof worker === 'string' ? { 'sw.js': worker } : (worker ?? {})
  const server = createServer(async (request, response) => {
    const [, kind, ...rest] = request.url.split('?')[0].split('/')
    const send = (type, body, headers = DAY) => {
      response
        .writeHead(200, { 'content-type': type, 'content-length': Buffer.byteLength(body), ...headers })
        .end(body)
    }
    const binary = { ...DAY, 'content-type': 'application/octet-stream' }
    const reveal = (path) => readFileSync(`${ROOT}node_modules/reveal.js/${path}`)
    if (Object.hasOwn(scripts, kind)) return send('text/javascript', scripts[kind], {})
    if (kind === 'favicon.ico') return response.writeHead(204, DAY).end()
    if (request.method === 'HEAD') return response.writeHead(404).end()
    origin.requests++
    if (kind === 'kit.js') send('text/javascript', kit)
    else if (kind === 'many') send('text/plain', 'x')
    else if (kind === 'big.js') send('text/javascript', reveal('dist/plugin/highlight.js'))
    else if (kind === 'script')
      send('text/html', '<script src="/big.js"></script><script>ranAt = performance.now()</script>')
    else if (kind === 'slow')
      response
        .writeHead(200, binary)
        .write(NOISE.subarray(0, 2000), () => delay(100).then(() => response.end('.')))
    else if (kind === 'hit' || kind === 'miss') {
      // As a server sends what it compresses or makes on the fly.
      const framing = rest[1] === 'chunked' ? { etag: '"1"' } : { 'content-length': rest[0] }
      response.writeHead(200, { ...binary, ...framing })
      if (rest[0] <= NOISE.length) response.end(NOISE.subarray(0, rest[0]))
      else await pipeline(Readable.from(noise(Number(rest[0]))), response)
    } else if (kind === 'film') await sendFilm(origin, request, response, Number(rest[0]), rest[1])
    else if (kind === 'write') {
      if (origin.refusesWrites) return garble(response)
      origin.writtenAt.push(performance.now())
      origin.onWrite?.()
      request.resume().on('end', () => send('text/plain', 'ok', {}))
    } else send('text/html', '<!doctype html>')
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return Object.assign(origin, {
    url: `http://127.0.0.1:${server.address().port}`,
    stop: () => server.close().closeAllConnections(),
  })
}

/** One browser on one profile on disk, with an origin and a tab for each contender. */
export class Arena {
  #profile = mkdtempSync(join(tmpdir(), 'carafe-'))
  players = []

  constructor(flags) {
    this.browser = new Browser(this.#profile, flags)
  }

  async enter(name, script = CONTENDERS[name]()) {
    const worker = await script
    const player = { name, origin: await startOrigin(worker), tab: await this.browser.newTab() }
    await player.tab.goto(player.origin.url)
    if (worker) {
      await player.tab.run(async () => {
        const controlled = new Promise((resolve) => (navigator.serviceWorker.oncontrollerchange = resolve))
        await navigator.serviceWorker.register('/sw.js')
        await controlled
      })
    }
    this.players.push(player)
    return player
  }

  /** Every player's samples, taken in turns that start with another player in each round. */
  async takeTurns(rounds, sample, beforeRound) {
    const samples = Object.fromEntries(this.players.map(({ name }) => [name, []]))
    for (let round = 0; round < rounds; round++) {
      await beforeRound?.()
      for (let i = 0; i < this.players.length; i++) {
        const player = this.players[(i + round) % this.players.length]
        samples[player.name].push(...[await sample(player, round)].flat())
      }
    }
    return samples
  }

  /** Lets the last player's background writes end, so that they are not charged to the next. */
  rest(ms = 250) {
    return delay(ms)
  }

  async stopWorkers() {
    const { tab } = this.players[0]
    await tab.send('ServiceWorker.enable')
    await tab.send('ServiceWorker.stopAllWorkers')
    await tab.send('ServiceWorker.disable')
    await this.rest(100)
  }

  async restart() {
    await this.browser.close()
    this.browser = new Browser(this.#profile)
    for (const player of this.players) player.tab = await this.browser.newTab()
    await this.rest(1000)
  }

  async close() {
    await this.browser.close()
    for (const { origin } of this.players) origin.stop()
    rmSync(this.#profile, { recursive: true, force: true, maxRetries: 5 })
  }
}

export async function inArena(names, play) {
  const arena = new Arena()
  try {
    for (const name of names) await arena.enter(name)
    return await play(arena)
  } finally {
    await arena.close()
  }
}

/** In the page: the milliseconds that each group of simultaneous fetches takes, bodies read. */
export async function timeFetches(groups) {
  const times = []
  for (const urls of groups) {
    const start = performance.now()
    await Promise.all(urls.map(async (url) => (await fetch(url)).arrayBuffer()))
    times.push(performance.now() - start)
  }
  return times
}

/** Times fetches that have to be hits. */
export async function timeHits({ name, origin, tab }, groups) {
  const before = origin.requests
  const times = await tab.run(timeFetches, groups)
  if (origin.requests !== before) throw new Error(`A hit of ${name} reached the origin.`)
  return times
}
