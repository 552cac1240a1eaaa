import { bundle } from '../../e2e/harness/bundle.js'
import { writtenWorker } from '../../e2e/harness/scripts.js'
import { figure, median, printTable, spread, verdict } from '../report.js'
import { inArena } from './arena.js'
import { workerHeap } from './scale.js'

const carafe = () => writtenWorker({ routes: [{ match: '/write/queued', queue: true }] })
const workbox = () =>
  bundle(`import { Queue } from 'workbox-background-sync'
    const queue = new Queue('writes', { onSync() {} })
    self.onactivate = () => clients.claim()
    self.onfetch = (event) => event.request.method === 'POST' && event.respondWith(
      fetch(event.request.clone()).catch(() => queue.pushRequest(event).then(() => new Response(null, { status: 202 }))))
    self.onmessage = (event) =>
      event.waitUntil(queue.replayRequests().then(() => event.ports[0].postMessage({ done: true })))`)

/** In the page: the milliseconds that each write takes. */
async function timeWrites(path, count, status) {
  const times = []
  for (let i = 0; i < count; i++) {
    const start = performance.now()
    const response = await fetch(path, { method: 'POST', body: JSON.stringify({ i, text: 'x'.repeat(200) }) })
    await response.arrayBuffer()
    if (response.status !== status) throw new Error(`A write got ${response.status}.`)
    times.push(performance.now() - start)
  }
  return times
}

/** In the page: has the worker send what it has queued. */
function sendWrites() {
  const { port1, port2 } = new MessageChannel()
  navigator.serviceWorker.controller.postMessage({ carafe: 'sendWrites', args: [], base: location.href }, [
    port2,
  ])
  return new Promise((resolve) => (port1.onmessage = ({ data }) => data.done && resolve()))
}

async function queue({ origin, tab }, count) {
  origin.refusesWrites = true
  return tab.run(timeWrites, '/write/queued', count, 202)
}

/** The milliseconds per write, from the first to reach the origin until `count` have. */
async function drain({ origin, tab }, count) {
  origin.refusesWrites = false
  origin.writtenAt = []
  const sending = tab.run(sendWrites)
  await new Promise((resolve) => (origin.onWrite = () => origin.writtenAt.length >= count && resolve()))
  origin.refusesWrites = true
  await sending
  return (origin.writtenAt[count - 1] - origin.writtenAt[0]) / (count - 1)
}

export function queuedWrites(rounds, isQuick) {
  const [few, some, many] = isQuick ? [5, 10, 20] : [100, 1000, 10_000]
  return inArena([], async (arena) => {
    const ours = await arena.enter('Carafe', carafe())
    const online = { queued: [], other: [] }
    for (let round = 0; round < rounds; round++)
      for (const route of Object.keys(online))
        online[route].push(...(await ours.tab.run(timeWrites, `/write/${route}`, 20, 200)))
    const moreMs = median(online.queued) - median(online.other)
    printTable('An online write, in milliseconds', [
      ['on a queued route', 'on another', 'difference'],
      [
        ...Object.values(online).map(spread),
        `${moreMs.toFixed(1)}, target 3: ${moreMs <= 3 ? 'met' : 'missed'}`,
      ],
    ])

    await arena.enter('workbox-background-sync', workbox())
    const drains = await arena.takeTurns(Math.ceil(rounds / 3), (player) =>
      queue(player, some).then(() => drain(player, some)),
    )
    const [own, peer] = Object.values(drains)
    printTable(`Sending ${some} queued writes, in milliseconds each`, [
      [...Object.keys(drains), 'ratio'],
      [spread(own), spread(peer), verdict(median(own) / median(peer), 1)],
    ])

    const rows = []
    for (const count of [few, many]) {
      const queueing = (await queue(ours, count)).slice(-few)
      const heap = await workerHeap(arena, ours.origin.url)
      rows.push([count, spread(queueing), figure(await drain(ours, few)), (heap / 1e6).toFixed(1)])
    }
    printTable('A long queue', [
      ['writes queued', 'queueing one (ms)', 'sending one (ms)', "the worker's heap (MB)"],
      ...rows,
    ])
  })
}
