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

test("a site gets its own cookies, and none of another site's or of another server's on this machine", async ({
  site,
  proxy,
}) => {
  const second = await site.otherOrigin()
  site.serve('/', { ...PAGE, 'set-cookie': ['session=one; HttpOnly', 'theme=dark'] }, page(''))
  second.serve('/', { ...PAGE, 'set-cookie': 'session=two' }, page(''))
  for (const origin of [site, second]) origin.serve('/me')
  await site.context.addCookies([{ name: 'local', value: 'secret', url: site.url }])
  const child = spawn(process.execPath, [`${ROOT}dist/cli/main.js`, 'try', second.url])
  try {
    const secondUrl = /is at (\S+)\//.exec(await once(child.stdout, 'data'))[1]
    const visit = async (url, script) => {
      await site.page.goto(url)
      return site.page.evaluate(`${script}; fetch('/me').then(() => document.cookie)`)
    }
    expect([await visit(proxy.url, "document.cookie = 'token=abc'"), await visit(secondUrl, '')]).toEqual([
      'theme=dark; token=abc',
      'session=two',
    ])
    expect(
      [site.to('/me')[0], second.to('/')[0], second.to('/me')[0]].map(({ headers }) => headers.cookie),
    ).toEqual(['session=one; theme=dark; token=abc', undefined, 'session=two'])
    second.serve('/clear', { ...PAGE, 'clear-site-data': '"cookies"' }, page(''))
    site.serve('/again', PAGE, page(''))
    expect([await visit(`${secondUrl}/clear`, ''), await visit(`${proxy.url}/again`, '')]).toEqual([
      '',
      'theme=dark; token=abc',
    ])
  } finally {
    child.kill()
  }
})

test("a page's text and inline data keep the site's address, and its scripts still reach it through the proxy", async ({
  site,
  proxy,
}) => {
  const kept = `<p>${site.url}/a < b</p><script>self.data = '<a href="${site.url}/api">'.slice(9, -2)</script>`
  const html = page(`${kept}<a title="a > b" href="${site.url}/next">next</a>`)
  site.handle('/', async (_, response) => {
    response.writeHead(200, PAGE)
    for (const piece of html.match(/.{1,7}/gs)) await new Promise((sent) => response.write(piece, sent))
    response.end()
  })
  site.serve('/api', {}, 'data')
  expect(await (await fetch(proxy.url)).text()).toContain(`${kept}<a title="a > b" href="${proxy.url}/next">`)
  await proxy.open()
  expect(await site.page.evaluate(async () => [self.data, await (await fetch(self.data)).text()])).toEqual([
    `${site.url}/api`,
    'data',
  ])
})

test('large headers and cookies, and a name in raw UTF-8, pass as they are', async ({ site, proxy }) => {
  const name = Buffer.from('attachment; filename="résumé.pdf"')
  const large = 'x'.repeat(20_000)
  site.handle('/file', ({ method }, { socket }) => {
    const head = `HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 1\r\nX-Large: ${large}\r\nContent-Disposition: `
    socket.end(
      Buffer.concat([Buffer.from(head), name, Buffer.from(`\r\n\r\n${method === 'GET' ? '.' : ''}`)]),
    )
  })
  for (const method of ['GET', 'HEAD']) {
    const asking = get(`${proxy.url}/file`, { method, maxHeaderSize: 1e5, headers: { cookie: `a=${large}` } })
    const [{ headers }] = await once(asking, 'response')
    expect([headers['x-large'], Buffer.from(headers['content-disposition'], 'latin1')]).toEqual([large, name])
  }
  expect(site.to('/file')[0].headers.cookie).toBe(`a=${large}`)
})
