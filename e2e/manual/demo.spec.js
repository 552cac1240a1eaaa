import { build } from 'vite'
import { startOrigin } from '../../demo/origin/server.js'
import { seriousViolations } from '../harness/accessibility.js'
import { ROOT } from '../harness/bundle.js'
import { expect, test as base } from '../harness/test.js'

const test = base.extend({
  async demo({ site }, use) {
    const outDir = site.temporaryFolder()
    await build({ configFile: `${ROOT}demo/vite.config.js`, logLevel: 'error', build: { outDir } })
    const { url, stop } = await startOrigin(outDir, 0)
    const { page } = site
    const setServer = async (mode) => {
      const answered = page.waitForResponse(/switches/)
      await page.getByLabel(mode).check()
      await answered
    }
    await page.goto(url)
    await expect(page.locator('#conditions-note')).toHaveText('Report 1')
    await use({
      page,
      stop,
      setServer,
      press: (name) => page.getByRole('button', { name, exact: true }).click(),
    })
    stop()
  },
})

test('the list updates in place, and survives a failing server and a slow one', async ({
  demo: { page, press, setServer },
}) => {
  const latest = page.locator('.requests li').first()
  // Asked for again and again while it is fresh, the copy would be refreshed ahead of time instead.
  await page.getByRole('tab', { name: 'Entries' }).click()
  await expect(page.getByRole('option', { name: /api\/conditions/ })).toContainText('stale')
  await press('Check again')
  await expect(page.locator('#conditions .changed')).not.toHaveCount(0)
  await expect(page.locator('.requests')).toContainText('The stale copy answered while a refresh runs.')
  for (const [mode, why] of [
    ['failing', 'The server failed'],
    ['slow', 'too slow'],
  ]) {
    await page.getByRole('tab', { name: 'Entries' }).click()
    await page.getByRole('option', { name: /api\/conditions/ }).click()
    await setServer(mode)
    await press('Invalidate')
    await expect(page.getByRole('option', { name: /api\/conditions/ })).toContainText('invalidated')
    await press('Check again')
    await expect(latest).toContainText(why)
  }
})

test('photos are evicted under their budget, and one that never came is told apart', async ({
  demo: { page, press, setServer },
}) => {
  const captions = page.locator('#photos span')
  const held = /on disk|in memory/
  const heldOrEvicted = /on disk|in memory|evicted/
  await expect(captions).toHaveText(Array(3).fill(held))
  // Six at once, so that some are evicted before the page has seen them stored.
  await page.locator('#more').evaluate((button) => [button.click(), button.click()])
  await expect(captions).toHaveText(Array(9).fill(heldOrEvicted))
  await expect(captions.getByText('evicted')).not.toHaveCount(0)

  await setServer('failing')
  await press('Load three more')
  await expect(captions).toHaveText([...Array(6).fill(heldOrEvicted), ...Array(3).fill('not kept')])
})

test('each user has their own plan, and saved guides open with the server gone', async ({
  demo: { page, press, setServer, stop },
}) => {
  await setServer('unreachable')
  await page.getByLabel('Ranger').check()
  await expect(page.locator('#plan')).toContainText('no copy')
  await press('Maps')
  await expect(page.locator('#guide')).toContainText('not saved')
  await page.getByLabel('Hiker').check()
  await expect(page.locator('#plan')).toContainText('Ridge Loop')
  await setServer('normal')
  await press('Save for offline')
  await expect(page.locator('#saved')).toHaveText('Saved 6 of 6')
  stop()
  await page.reload()
  await expect(page.locator('#conditions li')).toHaveCount(4)
  await press('Maps')
  await expect(page.locator('#guide')).toContainText('two landmarks')
})

test("a change of user shows in every tab, and an entry reaches only its writer's logbook", async ({
  site,
  demo: { page, press, setServer },
}) => {
  const other = await site.context.newPage()
  await other.goto(page.url())
  await expect(other.locator('#plan')).toContainText('Ridge Loop')
  await setServer('slow')
  await page.getByLabel('New entry').fill('Saw a marmot')
  await press('Add')
  await expect(page.locator('#logbook li')).toHaveCount(1)
  await other.getByLabel('Ranger').check()
  await expect(page.getByLabel('Ranger')).toBeChecked()
  await expect(page.locator('.partition')).toHaveText('Partition: "ranger", set by changePartition.')
  await setServer('normal')
  for (const tab of [page, other]) await expect(tab.locator('#logbook li')).toHaveCount(0)
  await page.getByLabel('Hiker').check()
  for (const tab of [page, other])
    await expect(tab.locator('#logbook li')).toHaveText(['Saw a marmotsaved'], { timeout: 15_000 })
  await page.getByLabel('Ranger').check()
  await expect(page.locator('#plan')).not.toContainText(/Ridge Loop|Loading/)
  expect(await page.evaluate(async () => (await fetch('/api/logbook')).json())).toEqual([])
})

test('a replayed visit shows as two waterfalls, the second of which was asked for early', async ({
  demo: { page, press },
}) => {
  await press('Replay a visit')
  await expect(page.locator('#waterfalls figcaption')).toHaveText([
    /Without: \d+ ms/,
    /Looking ahead: \d+ ms/,
  ])
  await expect(page.locator('#waterfalls li')).toHaveCount(16)
  await expect(page.locator('.overview')).toContainText('Asked early: 7, unused: 0')
})

for (const mode of ['unreachable', 'slow']) {
  test(`an entry that is written with the server ${mode} waits, and is then saved once`, async ({
    demo: { page, press, setServer },
  }) => {
    await setServer(mode)
    await page.getByLabel('New entry').fill('Saw a marmot')
    await press('Add')
    await expect(page.locator('#logbook li')).toHaveText([/Saw a marmot(waiting|sending)/])
    await setServer('normal')
    await expect(page.locator('#logbook li')).toHaveText(['Saw a marmotsaved'])
  })
}

test('the demo can be installed, is accessible, and fits a phone', async ({ site, demo: { page } }) => {
  expect((await site.devtools('Page.getInstallabilityErrors')).installabilityErrors).toEqual([])
  expect(await seriousViolations(page)).toEqual([])
  await page.setViewportSize({ width: 360, height: 740 })
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360)
})
