// A small site whose files are all revalidated, and a way to visit it. A page that is held back shows what is asked for without it.
import { built } from '../harness/scripts.js'
import { eventually, expect, REVALIDATE, SVG, test as base } from '../harness/test.js'

export const TAG = '<!doctype html><link rel="icon" href="data:,"><script src="/register.js" defer></script>'
export const MARKUP =
  '<script type="module" src="/main.js"></script><link rel="stylesheet" href="/a.css"><body><img src="/photo.svg">'
export const FILES = ['/a.css', '/main.js', '/part.js', '/photo.svg', '/register.js']

export const test = base.extend({
  async shop({ site }, use) {
    const shop = {
      file: (path, body, headers) =>
        site.serve(path, { ...REVALIDATE, etag: `"${body.length}"`, ...headers }, body),
      page: (path, markup, headers = REVALIDATE) => site.serve(path, headers, TAG + markup),
      deploy: (version) => shop.file('/part.js', `self.version = ${version}${' '.repeat(version)}`),
      async open(options) {
        shop.page('/shop/', MARKUP)
        shop.file('/main.js', 'import "./part.js"')
        shop.file('/a.css', 'p {}')
        shop.file('/photo.svg', SVG)
        shop.deploy(1)
        shop.file('/register.js', built('register.js'))
        await site.open(options)
      },
      /** Loads a page in a new tab, and returns its version once the worker has learnt from it. */
      async visit(path = '/shop/', meanwhile) {
        site.requests.length = 0
        const release = meanwhile && site.hold(path)
        const tab = await site.context.newPage()
        await tab.addInitScript(noteReport)
        const loading = tab.goto(site.url + path)
        if (meanwhile) await meanwhile().finally(release)
        await loading
        await tab.evaluate(() => self.reported)
        return tab.evaluate(() => self.version).finally(() => tab.close())
      },
      asked: () =>
        site.requests
          .map(({ path }) => path)
          .filter((path) => /\.(?!html)|api/.test(path) && path !== '/sw.js')
          .sort(),
      /** What a visit asks for early, by the worker's count, given that `paths` are among it. */
      async early(paths, path) {
        const before = (await site.call('stats')).lookAhead.asked
        await shop.visit(path, () => eventually(shop.asked).toEqual(expect.arrayContaining(paths)))
        return (await site.call('stats')).lookAhead.asked - before
      },
    }
    await use(shop)
  },
})

/** In a page: `reported` resolves when the worker has dealt with the page's word that it has loaded. */
function noteReport() {
  const { postMessage } = ServiceWorker.prototype
  self.reported = new Promise((resolve) => {
    let port
    self.MessageChannel = class extends MessageChannel {
      constructor() {
        super()
        port = this.port1
      }
    }
    ServiceWorker.prototype.postMessage = function (message, transfer) {
      if (message.carafe === 'loaded') port.addEventListener('message', ({ data }) => data.done && resolve())
      postMessage.call(this, message, transfer)
    }
  })
}
