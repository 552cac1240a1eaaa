import { writtenWorker } from '../../e2e/harness/scripts.js'
import { figure, median, printTable, spread, verdict } from '../report.js'
import { inArena } from './arena.js'
import { workerHeap } from './scale.js'

const carafe = () => writtenWorker({ diskBytes: 4e9 })
/** It speaks just enough of Carafe's messages. */
const BARE = `self.onactivate = () => clients.claim()
  self.onmessage = (event) => {
    const { carafe: verb, args: [name, urls] } = event.data
    const work = verb === 'download' ? caches.open(name).then((cache) => cache.add(urls[0])) : caches.delete(name)
    event.waitUntil(work.then(() => event.ports[0].postMessage({ done: true, value: { state: 'complete' } })))
  }`

/** In the page: a call to the worker, with its result and the milliseconds that it took. */
function call(verb, ...args) {
  const { port1, port2 } = new MessageChannel()
  const start = performance.now()
  navigator.serviceWorker.controller.postMessage({ carafe: verb, args, base: location.href }, [port2])
  return new Promise(
    (resolve) =>
      (port1.onmessage = ({ data }) =>
        data.done && resolve({ ...data.value, ms: performance.now() - start })),
  )
}

let downloads = 0

async function timeDownload({ tab }, paths, meanwhile) {
  const name = `download-${downloads++}`
  const downloading = tab.run(
    call,
    'download',
    name,
    paths.map((path) => `${path}?${name}`),
  )
  await meanwhile?.(downloading)
  const { state, ms, failures } = await downloading
  if (state !== 'complete') throw new Error(`A download ended as ${state}: ${failures?.[0]?.message}`)
  await tab.run(call, 'deleteDownload', name)
  return ms
}

export function downloadsOfFiles(rounds, isQuick) {
  const [small, large, few, many] = isQuick ? [2e7, 4e7, 20, 40] : [1e8, 1e9, 1000, 10_000]
  return inArena([], async (arena) => {
    const ours = await arena.enter('Carafe', carafe())
    await arena.enter('cache.add', BARE)
    const times = await arena.takeTurns(Math.min(rounds, 3), (player) =>
      timeDownload(player, [`/film/${large}`]).finally(() => arena.rest(1000)),
    )
    printTable(`A file of ${large / 1e6} MB, in milliseconds`, [
      [...Object.keys(times), 'ratio'],
      [...Object.values(times).map(spread), verdict(median(times.Carafe) / median(times['cache.add']), 1.5)],
    ])

    // The server holds back the file's last bytes, so that the worker is measured at the end of its work.
    const heapAt = async (bytes) => {
      let heap
      await timeDownload(ours, [`/film/${bytes}/held`], async () => {
        const release = await new Promise((resolve) => (ours.origin.onHeld = resolve))
        heap = await workerHeap(arena, ours.origin.url)
        release()
      })
      return heap / 1e6
    }
    const heaps = [await heapAt(small), await heapAt(large)]
    const perTile = async (count) =>
      (await timeDownload(
        ours,
        Array.from({ length: count }, (_, i) => `/hit/8000/${i}`),
      )) / count
    await perTile(few)
    const tiles = [await perTile(few), await perTile(many)]

    ours.origin.filmBytes = 0
    const cut = ['cut', [`/film/${small}/cut`]]
    const { bytes: saved } = await ours.tab.run(call, 'download', ...cut)
    await ours.tab.run(call, 'download', ...cut)
    printTable('Downloads', [
      ['', 'less', 'more', 'ratio'],
      [
        `the worker's memory, for ${small / 1e6} and ${large / 1e6} MB`,
        ...heaps.map((mb) => `${figure(mb)} MB`),
        `${(heaps[1] / heaps[0]).toFixed(2)} ×`,
      ],
      [
        `a tile, among ${few} and ${many}`,
        ...tiles.map((ms) => `${figure(ms)} ms`),
        verdict(tiles[1] / tiles[0], 1),
      ],
    ])
    console.log(
      `\nAfter a cut at ${figure(saved / 1e6)} MB, ${((ours.origin.filmBytes - small) / 1e6).toFixed(1)} MB were fetched again.`,
    )
  })
}
