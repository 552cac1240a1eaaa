// A written worker that loads the site's own scripts.
import { built } from '../harness/scripts.js'
import { control, eventually, expect } from '../harness/test.js'
import { both, test } from '../precache/host.js'

const OPTIONS = { importScripts: ['/push.js', 'share.js'] }
const scripts = (version, more) => ({
  'push.js': `addEventListener('push', (event) =>
    event.waitUntil(fetch('/pushed', { method: 'POST', body: '${version} ' + event.data.text() })))`,
  'share.js': `addEventListener('fetch', (event) => {
    if (event.request.method !== 'POST' || !event.request.url.endsWith('/share')) return
    event.respondWith(event.request.formData().then(async (form) =>
      Response.redirect('/?shared=' + (await form.get('file').text()), 303)))
  })`,
  ...more,
})

for (const flags of [[], ['--inline-runtime']]) {
  test(`a push handler and a share target work, and a change to one is a new version ${flags}`, async ({
    site,
    host,
  }) => {
    site.serve('/pushed')
    host.deploy(1, scripts(1), OPTIONS, control('max-age=3600'), [...flags, '--exclude', 'push.js'])
    await host.open()
    const session = await site.context.newCDPSession(site.page)
    const found = new Promise((resolve) =>
      session.on('ServiceWorker.workerRegistrationUpdated', ({ registrations }) => {
        const own = registrations.find(({ scopeURL }) => scopeURL === `${site.url}/`)
        if (own) resolve(own)
      }),
    )
    await session.send('ServiceWorker.enable')
    const { registrationId } = await found
    async function push(data) {
      await session.send('ServiceWorker.stopAllWorkers')
      await session.send('ServiceWorker.deliverPushMessage', { origin: site.url, registrationId, data })
    }
    const pushed = () => site.to('/pushed').map(({ body }) => body)
    await push('hello')
    await eventually(pushed).toEqual(['1 hello'])
    host.deploy(1, scripts(2), OPTIONS, control('max-age=3600'), [...flags, '--exclude', 'push.js'])
    await host.settle()
    await push('again')
    await eventually(pushed).toEqual(['1 hello', '2 again'])

    await site.goOffline()
    await site.page.setContent(
      '<form method="post" action="/share" enctype="multipart/form-data"><input type="file" name="file"><button>',
    )
    await site.page.setInputFiles('input', {
      name: 'a.txt',
      mimeType: 'text/plain',
      buffer: Buffer.from('photo'),
    })
    await site.page.click('button')
    await expect(site.page).toHaveURL(`${site.url}/?shared=photo`)
    await expect(site.page.locator('body')).toHaveText(both(1))
  })
}

for (const [fault, more, words] of [
  ['throws', { 'share.js': 'throw new Error("no key")' }, 'no key'],
  ['is no JavaScript', { 'share.js': 'import x from "y"' }, 'import'],
  ['is missing on the host', {}, 'answered with 404'],
]) {
  test(`a script that ${fault} is reported by its name, and the old version serves until it is mended`, async ({
    site,
    host,
  }) => {
    host.deploy(1, scripts(1), OPTIONS)
    await host.open()
    host.deploy(2, scripts(1, more), OPTIONS)
    if (!more['share.js']) site.serve('/share.js', {}, '', 404)
    await host.settle()
    const message = expect.stringMatching(new RegExp(`/share\\.js.*${words}`))
    await eventually(() => site.events('precacheerror')).toContainEqual(expect.objectContaining({ message }))
    expect([await host.text(), await site.events('versionready')]).toEqual([both(1), []])
    site.handle('/share.js', undefined)
    host.deploy(2, scripts(1), OPTIONS)
    await eventually(() => host.settle().then(() => host.text())).toBe(both(2))
  })
}

test('a page with no bundler imports the handle from one module', async ({ site }) => {
  site.serve('/window.js', {}, built('window.js'))
  site.serve('/data', control('max-age=60'))
  site.deploy()
  await site.page.goto(site.url)
  const stored = await site.page.evaluate(async () => {
    const handle = await (await import('/window.js')).register()
    await handle.prefetch(['/data'])
    return (await handle.entries({ prefix: '/data' })).length
  })
  expect(stored).toBe(1)
})
