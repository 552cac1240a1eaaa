import { expect, test } from '@playwright/test'
import { OUTAGES, visiting } from './script.js'
import { wordpress } from './wordpress/app.js'

const PUBLIC_PAGES = ['/', '/?p=1', '/?page_id=2']
const ADMIN_PAGES = ['/wp-admin/', '/wp-admin/users.php', '/wp-admin/edit.php']
/** Each request for it makes a draft. */
const NEW_POST = '/wp-admin/post-new.php'

/** What the visitor reads at a path, and which of the page's own scripts and styles have loaded. */
async function read(visitor, path) {
  const seen = await visitor.open(path)
  const files = await visitor.page.evaluate(() =>
    performance
      .getEntriesByType('resource')
      .filter(({ name, responseStatus }) => /\.(js|css)\b/.test(name) && responseStatus === 200)
      .map(({ name }) => name),
  )
  return { ...seen, files: files.sort() }
}

test('a stored admin page is not requested when the server returns, and goes at the sign-out', () =>
  // By default WordPress's admin is not stored, and there would be nothing to refresh or to delete.
  visiting(wordpress, { carafe: { routes: [{ match: '/*', offline: 'all' }] } }, async (visitor, site) => {
    await visitor.arrive('/')
    await wordpress.signIn(visitor, 'alice')
    await visitor.open(NEW_POST)
    await visitor.open('/')
    for (const part of OUTAGES) {
      const rows = await site.rows()
      const { status } = await site.whileStopped(part, async () => {
        const seen = await visitor.open(NEW_POST)
        await visitor.open('/')
        return seen
      })
      expect.soft(status, `it opens with ${part} stopped`).toBe(200)
      await site.takeRequests()
      await visitor.open('/')
      const repeated = (await site.takeRequests()).filter(({ url }) => url === NEW_POST)
      expect.soft(repeated, `requests after ${part} has returned`).toEqual([])
      expect.soft(await site.rows(), `rows after ${part} has returned`).toBe(rows)
    }

    await wordpress.signOut(visitor)
    const { status } = await site.whileStopped('nginx', () => visitor.open(NEW_POST))
    expect.soft(status, 'it is gone after the sign-out').not.toBe(200)
  }))

test("WordPress's public pages open offline, and its admin pages don't", () =>
  visiting(wordpress, {}, async (visitor, site) => {
    await visitor.arrive('/')
    const online = {}
    for (const path of PUBLIC_PAGES) online[path] = await read(visitor, path)
    for (const seen of Object.values(online)) expect(seen.status).toBe(200)
    await visitor.emptyHttpCache()
    for (const part of OUTAGES) {
      await site.whileStopped(part, async () => {
        for (const path of PUBLIC_PAGES)
          expect.soft(await read(visitor, path), `${path}, with ${part} stopped`).toEqual(online[path])
      })
    }

    await wordpress.signIn(visitor, 'alice')
    for (const path of [...ADMIN_PAGES, NEW_POST]) expect((await visitor.open(path)).status).toBe(200)
    await visitor.open('/')
    const rows = await site.rows()
    for (const part of OUTAGES) {
      await site.whileStopped(part, async () => {
        for (const path of [...ADMIN_PAGES, NEW_POST])
          expect.soft((await visitor.open(path)).status, `${path}, with ${part} stopped`).not.toBe(200)
      })
      await visitor.open('/')
    }
    expect.soft(await site.rows(), 'no draft was made when the server returned').toBe(rows)
  }))
