import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { dumpStorage } from '../harness/database.js'
import { appFiles, buildSite, settleWorker } from '../harness/host.js'
import { eventually, html, NO_STORE, REVALIDATE, test as base } from '../harness/test.js'

export const PAGE = { ...NO_STORE, 'content-type': 'text/html' }

/** Gives a test `host`: a static host to which the command's output is deployed. */
export const test = base.extend({
  async host({ site }, use) {
    for (const path of ['/', '/register.js']) site.handle(path, undefined)
    site.serve('/tools', PAGE, html())
    const host = {
      deploy(version, more, options, headers = REVALIDATE, flags) {
        host.folder = buildSite(site.temporaryFolder(), appFiles(version, more), options, flags)
        site.serveFolder(host.folder, headers)
      },
      file: (path) => readFileSync(join(host.folder, path)),
      /** Opens a page that is not precached and has the handle, and waits for the first install to end. */
      async open() {
        await site.page.goto(`${site.url}/tools`)
        await site.page.evaluate(() => kit.connect())
        return host.settle()
      },
      settle: () => site.page.evaluate(settleWorker),
      text: async (path = '/') => (await site.navigate(path)).text,
      /** The browser puts off its look for a new worker for as long as pages keep loading. */
      async textAndCheck() {
        // A look that is under way takes in this load's, and then shows only by how its install ends.
        const signs = async () =>
          site.count('/sw.js') +
          (await site.page.evaluate(
            () =>
              self.kit?.events.filter(({ type }) => /^(versionready|precacheerror)$/.test(type)).length ?? 0,
          ))
        const before = await signs()
        const text = await host.text()
        await eventually(signs).toBeGreaterThan(before)
        return text
      },
      precached: async () =>
        (await site.page.evaluate(dumpStorage)).heads
          .filter(({ precached }) => precached)
          .map(({ url }) => url.slice(site.url.length))
          .sort(),
    }
    await use(host)
  },
})

export const both = (version) => `page ${version}, script ${version}`
