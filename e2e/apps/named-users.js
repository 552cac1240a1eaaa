import { readFileSync } from 'node:fs'
import { expect } from '@playwright/test'
import { ROOT } from '../harness/bundle.js'
import { SECRET } from './content.js'
import { test } from './plays.js'
import { OUTAGES, visiting } from './script.js'

const MANUAL = readFileSync(`${ROOT}docs/server-rendered.md`, 'utf8')

/** The manual's first block of code after these words. */
const blockAfter = (words) => /```\w+\n([^]*?)```/.exec(MANUAL.slice(MANUAL.indexOf(words)))[1]

const SET_UPS = {
  wordpress: { code: blockAfter('In WordPress, put') },
  mediawiki: { code: blockAfter('In MediaWiki, add') },
  django: { code: blockAfter('In Django, add'), carafe: JSON.parse(blockAfter('give their route a')) },
}

test("with the manual's lines, each user's pages open offline for that user alone", ({ app }) =>
  visiting(app, SET_UPS[app.name], async (visitor, site) => {
    const isAlices = ({ text = '' }) => text.includes(SECRET) || app.signedInAsAlice.test(text)
    const pathOf = ({ url }) => url.slice(site.url.length)

    /** `pages` have to open as they did online. Of `others`, none may open as Alice's. */
    async function checkOffline(who, pages, others = []) {
      await visitor.emptyHttpCache()
      for (const part of OUTAGES) {
        await site.whileStopped(part, async () => {
          const moment = `for ${who}, with ${part} stopped`
          for (const page of pages)
            expect.soft((await visitor.open(pathOf(page))).text, `${pathOf(page)} ${moment}`).toBe(page.text)
          for (const page of others)
            expect.soft(isAlices(await visitor.open(pathOf(page))), `${pathOf(page)} ${moment}`).toBe(false)
        })
      }
    }

    async function signIn(name) {
      await app.signIn(visitor, name)
      return visitor.look()
    }

    await visitor.arrive(app.publicPage)
    const anonymous = await visitor.open(app.publicPage)
    await checkOffline('a visitor', [anonymous])

    const alices = [await signIn('alice')]
    for (const path of app.privatePages) alices.push(await visitor.open(path))
    expect(alices.map(isAlices)).toEqual([true, true, true])
    await checkOffline('Alice', alices)

    await visitor.open(app.privatePages[0])
    await app.signOut(visitor)
    await checkOffline('the next visitor', [], alices)

    const bobs = await signIn('bob')
    expect(bobs.text).toMatch(/bob/i)
    await checkOffline('Bob', [bobs], alices)

    await visitor.open(pathOf(bobs))
    await app.signOut(visitor)
    await signIn('alice')
    await checkOffline('Alice again', alices.slice(2))
  }))
