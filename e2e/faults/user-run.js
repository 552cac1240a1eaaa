import { setTimeout as delay } from 'node:timers/promises'
import { seededRandom } from '../harness/random.js'
import { built } from '../harness/scripts.js'
import { filesHolding } from '../harness/secrets.js'
import { Site } from '../harness/site.js'
import { SECRET, UserSite } from './user-site.js'

const OPTIONS = { routes: [{ match: '/api/*', sessionHeaders: ['Authorization'], queue: true }] }
const USERS = ['a', 'b', 'c']
const WAYS = ['setPartition', 'changePartition', 'header']

/** Runs in a tab until told to stop: reads and writes with the token that the tab was last given. */
async function keepBusy({ tab, seed }) {
  const results = []
  self.isBusy = true
  for (let n = seed; self.isBusy; n++) {
    const { user, token } = self.account
    const label = `${user} ${tab} ${n}`
    const write = n % 6 === 0 && { method: 'POST', body: label }
    const path = write ? '/api/notes' : `/api/records/${n % 7}`
    const { status, body } = await kit.summary(fetch(path, { ...write, headers: { authorization: token } }))
    results.push({ user, label, status, body, isWrite: !!write })
    await new Promise((resolve) => setTimeout(resolve, 15))
  }
  return results
}

/** Runs in a tab: signs in as the manual says to, by one of the two verbs, or only gets a token for the next page. */
async function signInByScript({ way, user }) {
  const signIn = async () => (await fetch(`/login?user=${user}`, { method: 'POST' })).text()
  let token
  if (way === 'changePartition') await carafe.changePartition(async () => ((token = await signIn()), user))
  else {
    if (way === 'setPartition') await carafe.setPartition(null)
    token = await signIn()
    if (way === 'setPartition') await carafe.setPartition(user)
  }
  return token
}

/**
 * Changes between three users, in all three ways, while two other tabs read and write: one that follows each change, and
 * one that is left behind with the last user's token. Tokens rotate, sessions expire, and the origin and the worker stop.
 */
export async function userRun({ seed, changes, worker = built('sw.js') }) {
  const random = seededRandom(seed)
  const pick = (list) => list[Math.floor(random() * list.length)]
  const origin = new UserSite()
  const site = await new Site().launch()
  const [problems, results, counts, pins] = [[], [], {}, []]
  const count = (name) => (counts[name] = (counts[name] ?? 0) + 1)
  let [user, follower] = []
  let pages = 0

  const give = (tab, account) =>
    tab.evaluate((account) => {
      self.account = account
      return carafe.setSessionHeaders({ Authorization: account.token })
    }, account)

  async function signIn(next, way) {
    origin.namesUsers = way === 'header'
    const token = await site.page.evaluate(signInByScript, { way, user: next })
    await site.visit(site.page, `/pages/${pages++ % 3}`)
    user = next
    await give(site.page, { user, token })
    return token
  }

  /** Every page and pin that opens with the origin down has to be the user's, and every pin of theirs has to open. */
  async function checkOffline() {
    origin.isDown = true
    const headers = { authorization: `${SECRET}${user}-0` }
    for (const path of ['/pages/0', '/pages/1', '/pages/2']) {
      const { text } = await site.navigate(path)
      if (/^of \w$/.test(text) && text !== `of ${user}`) problems.push(['response', { user, path, text }])
    }
    for (const { path, owner } of pins) {
      const text = await site.text(path, { headers })
      if (owner === user && text !== `of ${user}`) problems.push(['pin', { user, path, text }])
      else if (owner !== user && text.startsWith('of ')) problems.push(['response', { user, path, text }])
    }
    origin.isDown = false
  }

  const disruptions = {
    async rotate() {
      const account = { user, token: origin.newToken(user) }
      await Promise.all([site.page, follower].map((tab) => give(tab, account)))
    },
    async expire() {
      origin.expire()
      // A moment of signal, in which Carafe refreshes all that it served offline.
      await site.get('/api/signal')
      await site.call('refresh', { prefix: '/api/pins/' })
    },
    outage: async () => void (origin.isDown = true),
  }

  try {
    site.handleRest((...args) => origin.reply(...args))
    site.serve('/sw.js', {}, `self.CARAFE_OPTIONS=${JSON.stringify(OPTIONS)};${worker}`)
    await site.visit()
    const first = await signIn('a', 'setPartition')
    follower = await site.newTab()
    const laggard = await site.newTab()
    for (const tab of [follower, laggard]) await give(tab, { user, token: first })

    for (let round = 0; round < changes; round++) {
      const way = WAYS[round % WAYS.length]
      const busy = [follower, laggard].map((tab, i) => tab.evaluate(keepBusy, { tab: i, seed: round * 1e5 }))
      await delay(random() * 150)
      const token = await signIn(pick(USERS.filter((other) => other !== user)), way)
      count(way)
      // Until then it is a tab from before the change, as the other stays.
      results.push(...(await follower.evaluate(() => void (self.isBusy = false)).then(() => busy[0])))
      await follower.evaluate((user) => carafe.setPartition(user), user)
      await give(follower, { user, token })
      busy[0] = follower.evaluate(keepBusy, { tab: 0, seed: round * 1e5 + 5e4 })

      const path = `/api/pins/${round}`
      const [{ ok }] = await site.call('prefetch', [path], { pin: true })
      if (ok) pins.push({ path, owner: user })
      else problems.push(['pin', { user, path, text: 'not saved' }])
      for (const name of Object.keys(disruptions)
        .sort(() => random() - 0.5)
        .slice(1)) {
        const wasDown = origin.isDown
        origin.isDown = false
        await disruptions[name]()
        origin.isDown ||= wasDown
        count(name)
        await delay(100 + random() * 100)
      }
      for (const tab of [follower, laggard]) await tab.evaluate(() => void (self.isBusy = false))
      results.push(...(await Promise.all(busy)).flat())
      if (random() < 0.5) await site.stopWorker().then(() => count('stop'))
      await checkOffline()
      // The tab that was left behind catches up now and then, so that it has a token that works.
      if (round % 2) {
        await laggard.evaluate((user) => carafe.setPartition(user), user)
        const account = { user, token: origin.newToken(user) }
        for (const tab of [follower, laggard]) await give(tab, account)
      }
    }

    const listed = new Set()
    for (const next of USERS) {
      await signIn(next, 'changePartition')
      for (const { id } of await site.call('sendWrites')) listed.add(id)
      await checkOffline()
    }
    problems.push(...judge(results, origin.applied))
    problems.push(...origin.strayTokens.map((path) => ['token', path]))
    problems.push(...filesHolding(site.profile, SECRET).map((file) => ['token', file]))
    const queued = results.filter(({ status }) => status === 202)
    const sent = queued.filter(({ label }) => origin.applied.some((write) => write.label === label)).length
    if (sent + listed.size < queued.length)
      problems.push(['lost', { queued: queued.length, sent, listed: listed.size }])
    return {
      requests: results.length,
      queued: queued.length,
      sent,
      pins: pins.length,
      events: counts,
      problems,
    }
  } finally {
    await site.close()
  }
}

function judge(results, applied) {
  const isWrong = ({ isWrite, status, body, user }) => !isWrite && status === 200 && body !== `of ${user}`
  return [
    ...results.filter(isWrong).map((result) => ['response', result]),
    ...applied.filter(({ label, user }) => !label.startsWith(`${user} `)).map((write) => ['write', write]),
  ]
}
