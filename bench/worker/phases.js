import { printTable, spread } from '../report.js'
import { inArena, timeFetches } from './arena.js'
import { CONTENDERS } from './contenders.js'

const NAMES = ['Carafe', 'Carafe, written', 'Carafe, split', 'Workbox + expiration', 'disk floor', 'floor']
const URL = '/hit/2000'

/** In the worker, before its own script: notes when each thing first happens, and hands the marks to whoever asks. */
function takeMarks() {
  let marks = {}
  const mark = (self.mark = (name) => (marks[name] ??= performance.timeOrigin + performance.now()))
  mark('loaded')
  self.addEventListener('message', ({ ports }) => {
    ports[0].postMessage(marks)
    marks = {}
  })
  self.addEventListener('fetch', (event) => {
    mark('asked')
    const respondWith = event.respondWith.bind(event)
    event.respondWith = (response) => respondWith(Promise.resolve(response).finally(() => mark('answered')))
  })
  const { fetch } = self
  self.fetch = (...args) => (mark('sent'), fetch(...args).finally(() => mark('received')))
}

/** In the page. */
async function fetchWithMarks(url) {
  const now = () => performance.timeOrigin + performance.now()
  const began = now()
  const reader = (await fetch(url)).body.getReader()
  await reader.read()
  const firstByte = now()
  while (!(await reader.read()).done);
  const read = now()
  const { port1, port2 } = new MessageChannel()
  navigator.serviceWorker.controller.postMessage(null, [port2])
  const { data } = await new Promise((resolve) => (port1.onmessage = resolve))
  return { began, firstByte, read, ...data }
}

/** Each phase ends at the mark that names it, and begins where the one before it ended. */
function timePhases(title, phases, rounds, sample) {
  return inArena([], async (arena) => {
    for (const name of NAMES) {
      const worker = await CONTENDERS[name]()
      const scripts = typeof worker === 'string' ? { 'sw.js': worker } : worker
      const marked = `(${takeMarks})();\n${scripts['sw.js']}\n;mark('ran')`
      const { tab } = await arena.enter(name, { ...scripts, 'sw.js': marked })
      await tab.run(timeFetches, [[URL]])
      await tab.run(fetchWithMarks, URL)
    }
    await arena.rest(2500)
    const samples = await arena.takeTurns(rounds, (player, round) => sample(arena, player, round))
    const between = (from, to) => NAMES.map((name) => spread(samples[name].map((at) => at[to] - at[from])))
    const ends = Object.keys(phases)
    printTable(`${title} by phase, in milliseconds`, [
      ['phase', ...NAMES],
      ...ends.map((end, i) => [phases[end], ...between(ends[i - 1] ?? 'began', end)]),
      ['all', ...between('began', ends.at(-1))],
    ])
  })
}

/** Where the time goes in the first hit after the worker was stopped. */
export function startUp(rounds) {
  const phases = {
    loaded: 'the browser starts the worker and loads its script',
    ran: 'the script runs',
    asked: 'the browser delivers the request',
    answered: 'the worker finds the response',
    read: 'the browser hands it to the page',
  }
  return timePhases('The first hit', phases, 3 * rounds, async (arena, { name, origin, tab }) => {
    await arena.stopWorkers()
    const before = origin.requests
    const marks = await tab.run(fetchWithMarks, URL)
    if (origin.requests !== before) throw new Error(`A hit of ${name} reached the origin.`)
    return marks
  })
}

/** Where the time goes until the page has the first byte of a miss. */
export function firstByte(rounds) {
  const phases = {
    asked: 'the browser delivers the request',
    sent: 'the worker looks for a copy',
    received: 'the network sends the headers',
    answered: 'the worker prepares the response',
    firstByte: 'the browser hands over the first byte',
  }
  return timePhases('The first byte of a slow body', phases, 6 * rounds, (arena, { tab }, round) =>
    tab.run(fetchWithMarks, `/slow/${round}`).finally(() => arena.rest(130)),
  )
}
