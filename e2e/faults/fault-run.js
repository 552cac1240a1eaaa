import { setTimeout as delay } from 'node:timers/promises'
import { seededRandom } from '../harness/random.js'
import { built } from '../harness/scripts.js'
import { Site } from '../harness/site.js'
import { judgeResult, judgeStorage } from './checks.js'
import { Content, kindOf, KINDS, TIMEOUT_MS } from './content.js'

const BUDGETS = { diskBytes: 1_200_000, regionBytes: 100_000 }
const OPTIONS = {
  diskBytes: BUDGETS.diskBytes,
  memoryBytes: 400_000,
  regions: { small: { diskBytes: BUDGETS.regionBytes } },
  routes: [{ match: '/r/short/*', region: 'small', networkTimeoutMs: TIMEOUT_MS }],
}
const PATHS = Object.keys(KINDS).flatMap((kind) => Array.from({ length: 10 }, (_, n) => `/r/${kind}/${n}`))
const PER_TAB = 50

/** Runs in a tab: makes the planned requests, four at a time. */
async function makeRequests(plan) {
  const results = []
  const lane = async () => {
    for (let step; (step = plan.shift());) {
      const { path, method, token, stall } = step
      const from = Date.now()
      const headers = { ...(token && { authorization: token }), ...(stall && { 'x-stall': '1' }) }
      const {
        status,
        body = '',
        cache,
        error,
      } = await kit.summary(fetch(path, { method, headers, signal: AbortSignal.timeout(20_000) }))
      const label = body.split('\n', 1)[0]
      const bytes = Number(label.split(' ')[3])
      const isIntact = bytes > 0 && body === `${label}\n`.repeat(bytes / label.length + 1).slice(0, bytes)
      results.push({ ...step, from, to: Date.now(), status, label, isIntact, cache, error })
    }
  }
  await Promise.all([lane(), lane(), lane(), lane()])
  return results
}

/** Runs in a tab. After some wipes Chromium's storage answers nobody, so that no check could read it. */
function storageAnswers() {
  const opened = new Promise((resolve) => {
    const opening = indexedDB.open('probe')
    opening.onsuccess = opening.onerror = () => resolve(opening.result?.close())
  })
  const answered = Promise.allSettled([opened, caches.has('probe')]).then(() => true)
  return Promise.race([answered, new Promise((resolve) => setTimeout(resolve, 10_000, false))])
}

/**
 * Sends requests from three tabs and two users while things go wrong. The seed fixes the requests, the faults'
 * odds and the order of the disruptions; the browser's own timing still varies.
 */
export async function faultRun({ seed, requests, worker = built('sw.js') }) {
  const random = seededRandom(seed)
  const pick = (list) => list[Math.floor(random() * list.length)]
  const content = new Content(seededRandom(seed + 1))
  const site = await new Site().launch()
  const [results, users, problems, stops, wipes] = [[], [], [], [], []]
  const counts = {}
  const saved = new Set()
  let tabs
  let deploys = 0

  const deploy = () =>
    site.serve('/sw.js', {}, `self.CARAFE_OPTIONS=${JSON.stringify(OPTIONS)};${worker}\n//${deploys++}`)
  const setCookie = (user) => site.page.evaluate((user) => void (document.cookie = `user=${user}`), user)
  const openTabs = async () => (tabs = [await site.visit(), await site.newTab(), await site.newTab()])

  async function signIn(user) {
    const from = Date.now()
    await site.call('setPartition', null)
    await setCookie(user)
    await site.call('setPartition', user)
    if (users.length) users.at(-1).to = Date.now()
    users.push({ user, from, to: Infinity })
  }

  function planned() {
    const path = pick(PATHS)
    if (path.includes('written') && random() < 0.1) return { path, method: 'POST' }
    return { path, method: 'GET', token: path.includes('token') ? pick(['a', 'b']) : undefined }
  }

  const disruptions = {
    async stop() {
      const from = Date.now()
      await site.stopWorker({ settle: false })
      stops.push({ from, to: Date.now() })
    },
    async wipe() {
      const from = Date.now()
      saved.clear()
      await site.wipeStorage()
      wipes.push({ from, to: Date.now() })
    },
    // The browser remembers the room that it has for a while, but not across a crash.
    shrink: () => site.setQuota(600_000),
    update: () => (deploy(), site.update()),
    kill: () => site.killBrowser(),
    calm: () => {},
  }

  try {
    for (const path of PATHS) site.handle(path, (...args) => content.reply(...args))
    deploy()
    await openTabs()
    await signIn('a')
    let pending = []
    for (let round = 0; results.length < requests; round++) {
      if (!pending.length)
        pending = Object.keys(disruptions)
          .map((name) => [random(), name])
          .sort()
          .map(([, name]) => name)
      const name = pending.pop()
      counts[name] = (counts[name] ?? 0) + 1
      for (const { url, ok } of await site.call(
        'prefetch',
        [pick(PATHS.filter((path) => path.includes('pinned')))],
        { pin: true },
      )) {
        if (ok) saved.add(new URL(url).pathname)
      }

      // Content also changes unasked, or a cache that never asked would never be behind.
      for (const path of PATHS) if (kindOf(path).usableMs < Infinity && random() < 0.5) content.change(path)

      // One slow request of the user who is about to leave stays in flight across the switch.
      const straggler = {
        path: pick(PATHS.filter((path) => path.includes('cookie'))),
        method: 'GET',
        stall: true,
      }
      const running = [tabs[2].evaluate(makeRequests, [straggler])]
      running[0].catch(() => {})
      if (round % 2) await signIn(users.at(-1).user === 'a' ? 'b' : 'a')
      running.push(...tabs.map((tab) => tab.evaluate(makeRequests, Array.from({ length: PER_TAB }, planned))))
      const finished = Promise.allSettled(running)
      await delay(random() * 400)
      await disruptions[name]()
      for (const outcome of await finished) {
        if (outcome.status === 'rejected' && name !== 'kill') throw outcome.reason
        results.push(...(outcome.value ?? []))
      }

      const isSilent = name === 'wipe' && !(await site.page.evaluate(storageAnswers))
      if (isSilent) {
        counts.silentAfterWipe = (counts.silentAfterWipe ?? 0) + 1
        await site.killBrowser()
      }
      if (name === 'kill' || isSilent) {
        await site.startBrowser()
        await site.setQuota(600_000)
        await openTabs()
        await setCookie(users.at(-1).user)
        const plans = tabs.map((tab) => tab.evaluate(makeRequests, Array.from({ length: PER_TAB }, planned)))
        results.push(...(await Promise.all(plans)).flat())
      }
      await site.setQuota(undefined)
      problems.push(...(await settledProblems(site, saved)))
    }
  } finally {
    await site.close()
  }

  const writes = results.filter(({ method, status }) => method === 'POST' && status === 200)
  // A worker can't tell this wipe from one that the write's own response has caused, and so ends the wait.
  const isCutByWipe = ({ method, status, from, to }) =>
    method === 'POST' && status === 504 && wipes.some((wipe) => from <= wipe.to && wipe.from <= to)
  const judged = results
    .filter((result) => !isCutByWipe(result))
    .map((result) => (writes.includes(result) ? undefined : judgeResult(result, { content, users, writes })))
    .filter(Boolean)
  // DevTools ends a worker in the middle of its answers, which a browser by itself does not. No worker survives that.
  const isSevered = ([check, { from, to }]) =>
    check === 'failed' && stops.some((stop) => from <= stop.to && stop.from <= to)
  return {
    requests: results.length,
    hits: results.filter(({ cache }) => cache?.includes('hit')).length,
    disruptions: counts,
    severedByStop: judged.filter(isSevered).length,
    problems: [...problems, ...judged.filter((problem) => !isSevered(problem))],
  }
}

/** Background refreshes may still be writing, so a problem counts once it has outlasted them. */
async function settledProblems(site, saved) {
  const deadline = Date.now() + 5000
  for (;;) {
    const problems = judgeStorage(await site.dump(), { ...BUDGETS, saved })
    if (!problems.length || Date.now() > deadline) return problems
  }
}
