import { setTimeout as delay } from 'node:timers/promises'
import { seededRandom } from '../harness/random.js'
import { built, writtenWorker } from '../harness/scripts.js'
import { filesHolding } from '../harness/secrets.js'
import { Site } from '../harness/site.js'
import { fateOf, Notes } from './notes-origin.js'

const OPTIONS = {
  routes: [
    { match: '/notes', queue: true },
    { match: '/enter', session: 'sign-in' },
  ],
}
const PER_TAB = 120
const SECRET = 'secret-credential-of-'

/** Runs in a tab: makes writes one after the other, and tells of each answer at once, in case the browser dies. */
async function makeWrites({ user, tab, from, count, token }) {
  for (let number = from; number < from + count; number++) {
    const label = `${user} ${tab} ${number}`
    const noise = number % 25 ? '' : crypto.getRandomValues(new Uint32Array(3000)).join()
    const headers = number % 2 ? { authorization: token } : {}
    const answer = await kit.summary(fetch('/notes', { method: 'POST', body: `${label}\n${noise}`, headers }))
    if (answer.status === 202) console.log(`queued ${label} ${answer.headers['carafe-queued']}`)
  }
}

/**
 * Makes writes from three tabs and two users while things go wrong. Each that got a 202 has to be applied once, in
 * order and as its own user, or be listed as failed if the origin refuses it for good. None may be left
 * waiting, and no credential may reach the disk.
 */
export async function writeRun({ seed, writes, worker = built('sw.js') }) {
  const random = seededRandom(seed)
  const notes = new Notes(seededRandom(seed + 1))
  const site = await new Site().launch()
  const [queued, counts, problems, listed] = [new Map(), {}, [], new Set()]
  let [tabs, user, deploys, from] = [[], 'a', 0, 0]
  /** Settles once the tabs have made this round's writes. */
  let finished

  const deploy = (options, script) =>
    site.serve('/sw.js', {}, `self.CARAFE_OPTIONS=${JSON.stringify(options)};${script}\n//${deploys++}`)
  let tokens = 0
  async function rotateToken() {
    notes.token = `${SECRET}${++tokens}-${user}`
    await site.get('/me', { headers: { authorization: notes.token } })
  }
  async function signIn(next) {
    await site.call('setPartition', null)
    user = next
    await site.page.evaluate((cookie) => void (document.cookie = cookie), `user=${user}${++notes.session}`)
    await site.call('setPartition', user)
    await rotateToken()
  }
  async function openTabs() {
    tabs = [await site.visit(), await site.newTab(), await site.newTab()]
    for (const tab of tabs) {
      tab.on('console', (message) => {
        const [, label, id] = /^queued (.*) (\S+)$/.exec(message.text()) ?? []
        if (label) queued.set(label, id)
      })
    }
    await signIn(user)
  }

  // Chromium gives a request that a stopped worker had not answered to the next, for which it is a second write.
  async function stopWorker() {
    await finished
    await site.stopWorker({ settle: false })
  }

  // Chromium restarts a busy worker in place of retiring it, and then waits for it to idle, which a debugger prevents.
  async function takeOver() {
    const updating = site.update()
    while (!(await Promise.race([updating, delay(1500)]))) {
      const isWaiting = async () => !!(await navigator.serviceWorker.getRegistration()).waiting
      if (await site.page.evaluate(isWaiting)) await stopWorker()
    }
  }

  const disruptions = {
    kill: () => site.killBrowser(),
    stop: stopWorker,
    deploy: () => (deploy(OPTIONS, worker), takeOver()),
    async rollback() {
      deploy({}, writtenWorker())
      await takeOver()
      await disruptions.deploy()
    },
    shrink: () => site.setQuota(200_000),
    async rotate() {
      await finished
      await rotateToken()
    },
    async expire() {
      await finished
      notes.session++
      await site.call('sendWrites')
      await signIn(user)
    },
    calm: () => {},
  }

  try {
    site.handle('/notes', (...args) => notes.reply(...args))
    site.handleRest((...args) => notes.replyToOther(...args))
    deploy(OPTIONS, worker)
    await openTabs()
    for (let round = 0, pending = []; queued.size < writes; round++, from += PER_TAB) {
      if (round > 20 && !queued.size) throw new Error('No write gets a 202.')
      if (!pending.length) pending = Object.keys(disruptions).sort(() => random() - 0.5)
      const name = pending.pop()
      counts[name] = (counts[name] ?? 0) + 1
      notes.isDown = true
      const plans = tabs.map((_, tab) => ({ user, tab, from, count: PER_TAB, token: notes.token }))
      finished = Promise.allSettled(tabs.map((tab, i) => tab.evaluate(makeWrites, plans[i])))
      await delay(300 + random() * 700)
      // Every other round ends with the origin down, and the user's writes waiting for their next turn.
      if (round % 2) {
        notes.isDown = false
        site.call('sendWrites').catch(() => {})
        await delay(random() * 400)
      }
      await disruptions[name]()
      await finished
      if (name === 'kill') {
        await site.startBrowser()
        await openTabs()
      }
      // A worker that is stopped as it takes over can lose its tabs' requests to the network, until they reload.
      if (name === 'deploy' || name === 'rollback') for (const tab of tabs) await site.visit(tab)
      await site.setQuota(undefined)
      site.requests.length = 0
      if (round % 3 === 0) await signIn(user === 'a' ? 'b' : 'a')
      if (round % 3 === 0) problems.push(...credentialsOnDisk(site))
    }
    notes.isDown = false
    for (const next of ['a', 'b']) {
      await signIn(next)
      let left = await site.call('sendWrites')
      const isOpen = ({ state }) => state !== 'failed'
      for (let tries = 0; left.some(isOpen) && tries < writes / 10; tries++)
        left = await site.call('sendWrites')
      for (const { id } of left) listed.add(id)
      if (left.some(isOpen)) problems.push(['stuck', left.find(isOpen)])
    }
    problems.push(...credentialsOnDisk(site), ...judge(queued, notes.applied, listed))
  } finally {
    await site.close()
  }
  const { endedSessionsSeen } = notes
  return { queued: queued.size, stillListed: listed.size, endedSessionsSeen, disruptions: counts, problems }
}

const credentialsOnDisk = ({ profile }) => filesHolding(profile, SECRET).map((file) => ['credential', file])

function judge(queued, applied, listed) {
  const problems = []
  const [seen, latest] = [new Set(), new Map()]
  for (const { label, users } of applied.filter(({ label }) => queued.has(label))) {
    const [user, tab, number] = label.split(' ')
    if (users.some((other) => other !== user)) problems.push(['user', label])
    if (seen.has(label)) problems.push(['twice', label])
    else if (latest.get(user + tab) > Number(number)) problems.push(['order', label])
    seen.add(label)
    latest.set(user + tab, Number(number))
  }
  for (const [label, id] of queued) {
    const isRefused = /broken|invalid/.test(fateOf(Number(label.split(' ')[2])))
    if (!seen.has(label) && !listed.has(id)) problems.push(['lost', label])
    else if (listed.has(id) && !isRefused) problems.push(['failed', label])
  }
  return problems
}
