import { setTimeout as delay } from 'node:timers/promises'
import { Deployment } from './deployment.js'
import { Visitor } from './visitor.js'

export const OUTAGES = ['nginx', 'the application']
export const BACK_AFTER_SIGN_OUT = 'the next visitor goes back'

/** Installs the application, and gives `work` a browser that visits it. `options` are those of `Deployment.start`. */
export async function visiting(app, options, work) {
  const deployment = await Deployment.start(app, options)
  let visitor
  try {
    visitor = await Visitor.start(deployment)
    return await work(visitor, deployment)
  } finally {
    await visitor?.close()
    await deployment.close()
  }
}

/**
 * Plays the script, and returns what was seen and requested in each step, what opened in each outage, and the rows.
 * Besides what a `Deployment` needs, `app` has:
 *
 * - `publicPage`, and `privatePages` and `download`, which are Alice's alone.
 * - `signIn(visitor, name)`, `edit(visitor)`, `upload(visitor)` and `signOut(visitor)`. The edit changes `publicPage`.
 * - For the checks: `signedInAsAlice`, which matches a page that was made for her, `hasPublicPageOffline`, and
 *   `variables`, which match what differs between any two installations.
 */
export function play(app, options) {
  return visiting(app, options, async (visitor, deployment) => {
    const steps = []
    const outages = []
    const paths = [app.publicPage, ...app.privatePages, app.download]

    async function step(user, name, act) {
      const seen = (await act()) ?? (await visitor.look())
      steps.push({ user, name: `${user} ${name}`, seen, requests: await deployment.takeRequests() })
    }

    async function openAll(user) {
      for (const path of paths) await step(user, `opens ${path}`, () => visitor.open(path))
    }

    async function stopServers(user, tried = paths) {
      async function tryAll(part) {
        for (const path of tried) outages.push({ user, part, path, seen: await visitor.open(path) })
      }
      // Nothing comes back in between, since an answer from the origin could replace a copy that we are looking for.
      await deployment.whileStopped('the application', async () => {
        await tryAll('the application')
        await deployment.whileStopped('nginx', () => tryAll('nginx'))
        // These can't be compared: a page that opens asks for its files, and an error page doesn't.
        await deployment.takeRequests()
      })
      await step(user, 'returns after the outage', () => visitor.open(app.publicPage))
    }

    await step('a visitor', 'arrives', () => visitor.arrive(app.publicPage))
    await stopServers('a visitor', [app.publicPage])
    await step('Alice', 'signs in', () => app.signIn(visitor, 'alice'))
    await step('Alice', 'reads what she will edit', () => visitor.open(app.publicPage))
    await step('Alice', 'edits', () => app.edit(visitor))
    await step('Alice', 'uploads', () => app.upload(visitor))
    await openAll('Alice')
    await step('Alice', 'goes back', () => visitor.back())
    await stopServers('Alice')
    await step('Alice', 'has a private page open', () => visitor.open(app.privatePages[0]))
    await step('the next visitor', 'is left when Alice signs out', () => app.signOut(visitor))
    // `Date` can't tell a page from the second of the sign-out from the last user's (docs/differences.md).
    await delay(1000 - (Date.now() % 1000))
    await step('the next visitor', 'goes back', () => visitor.back())
    // Before anything is opened online, since the origin's refusal would delete a copy that was left.
    await stopServers('the next visitor')
    await step('Bob', 'signs in', () => app.signIn(visitor, 'bob'))
    await stopServers('Bob')
    await openAll('Bob')
    return { url: deployment.url, steps, outages, rows: await deployment.rows() }
  })
}
