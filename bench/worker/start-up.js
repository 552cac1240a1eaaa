import { printTable, spread } from '../report.js'
import { inArena, timeFetches } from './arena.js'
import { CONTENDERS } from './contenders.js'

const NAMES = ['Carafe', 'Workbox + expiration', 'disk floor', 'floor']
const URL = '/hit/2000'

/** Each phase ends at the mark that it names, and begins where the one before it ended. */
const PHASES = {
  loaded: 'the browser starts the worker and loads its script',
  ran: 'the script runs',
  asked: 'the browser delivers the request',
  answered: 'the worker finds the response',
  read: 'the browser hands it to the page',
}

/** In the worker, before its own script: notes when each thing first happens, and tells whoever asks. */
function takeMarks() {
  const marks = {}
  const mark = (self.mark = (name) => (marks[name] ??= performance.timeOrigin + performance.now()))
  mark('loaded')
  self.addEventListener('message', ({ ports }) => ports[0].postMessage(marks))
  self.addEventListener('fetch', (event) => {
    mark('asked')
    const respondWith = event.respondWith.bind(event)
    event.respondWith = (response) => respondWith(Promise.resolve(response).finally(() => mark('answered')))
  })
}

/** In the page. */
async function fetchWithMarks(url) {
  const now = () => performance.timeOrigin + performance.now()
  const began = now()
  await (await fetch(url)).arrayBuffer()
  const read = now()
  const { port1, port2 } = new MessageChannel()
  navigator.serviceWorker.controller.postMessage(null, [port2])
  const { data } = await new Promise((resolve) => (port1.onmessage = resolve))
  return { began, read, ...data }
}

/** Where the time goes in the first hit after the worker was stopped. */
export function startUp(rounds) {
  return inArena([], async (arena) => {
    for (const name of NAMES) {
      const { tab } = await arena.enter(name, `(${takeMarks})();\n${await CONTENDERS[name]()}\n;mark('ran')`)
      await tab.run(timeFetches, [[URL]])
    }
    await arena.rest(2500)
    const samples = await arena.takeTurns(3 * rounds, async ({ name, origin, tab }) => {
      await arena.stopWorkers()
      const before = origin.requests
      const marks = await tab.run(fetchWithMarks, URL)
      if (origin.requests !== before) throw new Error(`A hit of ${name} reached the origin.`)
      return marks
    })
    const between = (from, to) => NAMES.map((name) => spread(samples[name].map((at) => at[to] - at[from])))
    const ends = Object.keys(PHASES)
    printTable('The first hit by phase, in milliseconds', [
      ['phase', ...NAMES],
      ...ends.map((end, i) => [PHASES[end], ...between(ends[i - 1] ?? 'began', end)]),
      ['all', ...between('began', 'read')],
    ])
  })
}
