import { seriousViolations } from '../harness/accessibility.js'
import { fill } from '../harness/fill.js'
import { built } from '../harness/scripts.js'
import { control, expect, HOUR, NO_STORE, test } from '../harness/test.js'

const PAGE = `<!doctype html><html lang="en"><title>Inspector</title><link rel="icon" href="/kit.js">
  <script src="/kit.js"></script><script src="/inspector.js"></script><carafe-inspector></carafe-inspector>`

async function inspect(site, options) {
  site.serve('/inspector.js', HOUR, built('inspector.js'))
  site.serve(
    '/inspect/',
    { 'content-security-policy': "default-src 'self'; require-trusted-types-for 'script'" },
    PAGE,
  )
  await site.open(options)
  const page = await site.context.newPage()
  const problems = []
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()))
  page.on('pageerror', (error) => problems.push(error.message))
  await page.goto(`${site.url}/inspect/`)
  await expect(page.locator('.meter').first()).toContainText('Memory')
  return {
    page,
    problems,
    show: (name) => page.getByRole('tab', { name }).click(),
    rows: page.getByRole('listbox').getByRole('option'),
  }
}

test('under a strict CSP it shows requests with their reasons, and URLs and headers as text', async ({
  site,
}) => {
  const markup = '<img src=x onerror=alert(1)>'
  site.serve('/a', { ...HOUR, 'x-note': markup })
  site.serve('/b', NO_STORE)
  const { page, problems, show, rows } = await inspect(site)
  for (const path of ['/a?<b>', '/a?<b>', '/b']) await site.get(path)
  await expect(page.locator('.requests li')).toContainText([
    /^network\/b.*Not stored: It says no-store/,
    /^memory\/a.* ms.*fresh/,
    /^network\/a.*no copy/,
  ])
  await expect(page.getByRole('img', { name: /Hit rate, last minute: \d+%/ })).toBeVisible()
  expect(await seriousViolations(page)).toEqual([])
  await show('Entries')
  await rows.filter({ hasText: '/a?' }).click()
  await expect(page.locator('dl')).toContainText(markup)
  expect(await page.locator('carafe-inspector').locator('img, b').count()).toBe(0)
  expect([await seriousViolations(page), problems]).toEqual([[], []])
})

test('entries can be searched, sorted, refreshed, invalidated, deleted and cleared by keyboard', async ({
  site,
}) => {
  site.serve('/e/small', control('max-age=100'))
  site.serve('/e/very-big', HOUR, 'x'.repeat(50_000))
  const { page, rows } = await inspect(site)
  await Promise.all([site.get('/e/small'), site.get('/e/very-big')])
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key)
  }
  await press('Tab', 'ArrowRight', 'Tab', 'Tab')
  await page.keyboard.type('/E/')
  await expect(rows).toContainText(['/e/small', '/e/very-big'])
  const life = await rows.first().textContent()
  await expect(rows.first()).not.toHaveText(life)
  await press('Tab', 'ArrowDown')
  await expect(rows).toContainText([/very-big51 kB · memory/, '/e/small'])
  await press('Tab', 'Tab', 'End', 'Tab', 'Enter')
  await expect(page.getByRole('status')).toHaveText('Refreshed /e/small')
  expect(await site.text('/e/small')).toBe('v2')
  await press('Tab', 'Enter')
  await expect(rows.last()).toContainText('invalidated')
  await press('Tab', 'Enter')
  await expect(rows).toHaveCount(1)
  await press('Tab', 'Tab', 'Enter')
  await expect(page.locator('.count')).toHaveText('0 of 0 entries')
})

test('advice names the header to send', async ({ site }) => {
  site.serve('/app-3f9c01ab.js', control('max-age=60', { etag: '"1"' }))
  site.serve('/untagged', HOUR)
  site.serve('/online-only', control('no-cache', { etag: '"1"' }))
  site.serve('/mine', control('private, no-cache', { etag: '"1"' }))
  const { page, show } = await inspect(site)
  for (const path of ['/app-3f9c01ab.js', '/untagged', '/online-only', '/mine']) await site.get(path)
  await show('Advice')
  await expect(page.locator('.advice')).toContainText([
    /immutable.*app-3f9c01ab/,
    /ETag.*\/untagged/,
    /setPartition.*\/mine/,
    /stale-if-error.*\/online-only/,
  ])
  expect(await seriousViolations(page)).toEqual([])
})

test('of 10,000 entries, only those in view have elements', async ({ site }) => {
  test.slow()
  const { page, show, rows } = await inspect(site)
  await fill(site, 10_000)
  await show('Entries')
  await page.getByRole('searchbox').fill('/many/')
  await expect(page.locator('.count')).toContainText('10000 of')
  await page.getByRole('listbox').press('End')
  await expect(rows.last()).toContainText('/many/109999')
  expect(await rows.count()).toBeLessThan(30)
})

test("it can show a page's own cache", async ({ site }) => {
  site.serve('/a', HOUR)
  site.serve('/inspector.js', HOUR, built('inspector.js'))
  site.serve('/', {}, PAGE)
  await site.page.goto(site.url)
  await expect(site.page.getByRole('status')).toContainText('Waiting for a service worker')
  await site.page.evaluate(() =>
    (document.querySelector('carafe-inspector').cache = kit.createHttpCache()).fetch('/a'),
  )
  await expect(site.page.locator('.requests li')).toContainText(['network/a'])
})

test('it shows the partition and how it was set, and advises on signed-in pages and on guessed addresses', async ({
  site,
}) => {
  const page = (body, more) => [{ 'content-type': 'text/html', ...more }, body]
  site.serve('/account', ...page('<a href="/bye">Log out</a>'))
  site.serve('/about', ...page('How to log out of anything'))
  site.serve('/inbox', ...page('Hello', { 'carafe-partition': '"<b>bob</b>"' }))
  const inspector = await inspect(site, { routes: [{ match: '/end/logout', session: 'sign-out' }] })
  const partition = inspector.page.locator('.partition')
  const advice = (text) => inspector.page.locator('.advice', { hasText: text }).locator('li')
  for (const path of ['/end/logout', '/wp-login.php?action=logout&nonce=1', '/login?token=1'])
    await site.get(path)
  await site.advance(11)
  for (const path of ['/account', '/about']) await site.navigate(path)
  await inspector.show('Advice')
  await expect(partition).toHaveText('Partition: none.')
  await expect(advice('look signed-in')).toHaveText(['/account'])
  await expect(advice('taken for a sign-in')).toHaveText(['/login'])
  await expect(advice('taken for a sign-out')).toHaveText(['/wp-login.php?action=logout'])
  await site.call('setPartition', 'ada')
  await expect(partition).toHaveText('Partition: "ada", set by setPartition.')
  await expect(advice('look signed-in')).toHaveCount(0)
  await site.navigate('/inbox')
  await expect(partition).toHaveText('Partition: "<b>bob</b>", set by a Carafe-Partition header.')
  expect(await seriousViolations(inspector.page)).toEqual([])
})

test('its list of entries follows what another tab puts and deletes', async ({ site }) => {
  const { show, rows } = await inspect(site)
  await show('Entries')
  const row = rows.filter({ hasText: '/put-by-hand' })
  await site.page.evaluate(() =>
    carafe.put('/put-by-hand', new Response('a', { headers: { 'cache-control': 'max-age=60' } })),
  )
  await expect(row).toHaveCount(1)
  await site.call('delete', '/put-by-hand')
  await expect(row).toHaveCount(0)
})
