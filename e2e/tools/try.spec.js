// `carafe-cache try`, in front of origins on loopback.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { get } from 'node:http'
import { join } from 'node:path'
import { brotliCompressSync, gzipSync } from 'node:zlib'
import { ROOT } from '../harness/bundle.js'
import { eventually, expect, HOUR, REVALIDATE, test as base } from '../harness/test.js'

const PAGE = { ...REVALIDATE, 'content-type': 'text/html; charset=utf-8' }
const page = (body) =>
  `<!doctype html><html lang="en"><head><link rel="icon" href="data:,"></head><body>${body}`

const test = base.extend({
  async proxy({ site }, use) {
    const config = join(site.temporaryFolder(), 'carafe.json')
    writeFileSync(config, '{ "routes": [{ "match": "/data", "cacheControl": "max-age=60" }] }')
    const child = spawn(process.execPath, [`${ROOT}dist/cli/main.js`, 'try', site.url, '--config', config])
    const [line] = await once(child.stdout, 'data')
    const url = /is at (\S+)\//.exec(line)[1]
    const open = async (path = '/') => {
      await site.page.goto(url + path)
      await site.page.waitForFunction(() => navigator.serviceWorker.controller)
    }
    await use({ url, open })
    child.kill()
  },
})

test('a site gets the worker, its config and the inspector, and the switch makes it slow or takes it offline', async ({
  site,
  proxy,
}) => {
  site.serve('/', PAGE, page('<h1>Home</h1>'))
  site.serve('/data')
  await proxy.open()
  const read = () => site.page.evaluate(async () => (await fetch('/data')).text())
  expect([await read(), await read()]).toEqual(['v1', 'v1'])
  await expect(site.page.getByRole('list', { name: 'Latest requests' })).toContainText('/data')
  await site.page.evaluate(() => fetch('/login'))
  await expect(site.page.locator('.partition')).toHaveText('Partition: none.')
  await site.page.getByRole('tab', { name: 'Advice' }).click()
  await expect(site.page.locator('.advice').first()).toContainText(/taken for a sign-in.*\/login/)
  await site.page.getByLabel('Network').selectOption('slower')
  const startedAt = Date.now()
  await site.page.reload()
  expect(Date.now() - startedAt).toBeGreaterThan(1000)
  await site.page.getByLabel('Network').selectOption('offline')
  site.requests.length = 0
  await site.page.reload()
  await expect(site.page.getByRole('heading', { name: 'Home' })).toBeVisible()
  expect(site.requests).toEqual([])
  await site.page.goto(`${proxy.url}/carafe-try/online`)
  expect(site.to('/')[0].headers.cookie).toBeUndefined()
})

for (const [encoding, compress] of [
  ['gzip', gzipSync],
  ['br', brotliCompressSync],
]) {
  test(`a redirect, a cookie, a form and a page in ${encoding} keep working`, async ({ site, proxy }) => {
    site.serve(
      '/',
      { location: `${site.url}/home`, 'set-cookie': 'user=a; Domain=example.com; Path=/' },
      '',
      302,
    )
    site.serve(
      '/home',
      { ...PAGE, 'content-encoding': encoding },
      compress(page(`<form method="post" action="${site.url}/save"><button name="é">Sénd`)),
    )
    site.serve('/save', PAGE, page('Saved'))
    await proxy.open()
    await site.page.getByRole('button', { name: 'Sénd' }).click()
    await expect(site.page).toHaveURL(`${proxy.url}/save`)
    expect(site.to('/save')).toMatchObject([
      { body: '%C3%A9=', headers: { cookie: 'user=a', origin: site.url, referer: `${site.url}/home` } },
    ])
  })
}

for (const [policy, ran] of [
  ["default-src 'none'", []],
  ["script-src 'nonce-a' 'strict-dynamic'; require-trusted-types-for 'script'", ['nonced']],
  ["script-src 'unsafe-inline'; worker-src 'none'", ['inline', 'nonced']],
]) {
  for (const place of ['header', 'meta']) {
    test(`under "${policy}" in a ${place}, the worker registers and the page's scripts fare as they did`, async ({
      site,
      proxy,
    }) => {
      const meta = place === 'meta' ? `<meta http-equiv="content-security-policy" content="${policy}">` : ''
      const scripts =
        '<script>(self.ran ??= []).push("inline")</script><script nonce="a">(self.ran ??= []).push("nonced")</script>'
      site.serve(
        '/',
        { ...PAGE, ...(!meta && { 'content-security-policy': policy }) },
        `<!doctype html>${meta}${scripts}`,
      )
      await site.page.goto(proxy.url)
      await eventually(() => site.page.evaluate(() => !!navigator.serviceWorker.controller)).toBe(true)
      expect(await site.page.evaluate(() => self.ran ?? [])).toEqual(ran)
    })
  }
}

test('a page and an event stream arrive while they are still being sent, and a fragment is untouched', async ({
  site,
  proxy,
}) => {
  site.handle(
    '/',
    (_, response) => void response.writeHead(200, PAGE).write(page(`<h1>First</h1>${' '.repeat(2000)}`)),
  )
  site.handle(
    '/events',
    (_, response) =>
      void response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: hello\n\n'),
  )
  site.serve('/row', { ...PAGE, ...HOUR }, '<tr><td>1</td></tr>')
  await site.page.goto(proxy.url, { waitUntil: 'commit' })
  await expect(site.page.getByRole('heading')).toHaveText('First')
  const heard = () =>
    new Promise((resolve) => (new EventSource('/events').onmessage = ({ data }) => resolve(data)))
  expect([await site.page.evaluate(heard), await (await fetch(`${proxy.url}/row`)).text()]).toEqual([
    'hello',
    '<tr><td>1</td></tr>',
  ])
})

test('it forwards to no other host, whatever a request names or the site redirects to', async ({
  site,
  proxy,
}) => {
  const other = await site.otherOrigin()
  const { host } = new URL(other.url)
  site.serve('/away', { location: other.url }, '', 302)
  const ask = async (path, headers) => {
    const [response] = await once(get(proxy.url, { path, headers }), 'response')
    return response.resume().statusCode
  }
  const statuses = [
    await ask(`${other.url}/`),
    await ask('/', { host }),
    await ask(`//${host}/`),
    await ask('/away'),
  ]
  expect([statuses, other.requests]).toEqual([[421, 421, 404, 302], []])
})
