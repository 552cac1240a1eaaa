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
      const answered = page.waitForResponse(new RegExp(`switches\\?${mode}`))
      await page.getByLabel(mode).check()
      await answered
    }
    await page.goto(url)
    await expect(page.locator('#conditions-note')).toHaveText('Report 1')
    const press = (name) => page.getByRole('button', { name, exact: true }).click()
    await use({
      add: (text) =>
        page
          .getByLabel('New entry')
          .fill(text)
          .then(() => press('Add')),
      entries: page.locator('#logbook li'),
      page,
      stop,
      setServer,
      press,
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
  await expect(captions).toHaveText([...Array(6).fill(heldOrEvicted), ...Array(3).fill('not loaded')])
  await setServer('normal')
  await expect(captions).toHaveText(Array(9).fill(heldOrEvicted))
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
  await page.reload()
  await expect(page.locator('#plan')).toContainText('Ridge Loop')
  await expect(page.locator('.overview')).toContainText('Asked early: 7, unused: 0')
})

for (const [mode, state, afterReload] of [
  ['unreachable', 'waiting', 'waiting'],
  // The server may have saved it by then.
  ['slow', 'sending', 'sending|saved'],
]) {
  test(`an entry that is written with the server ${mode} waits, and is then saved once`, async ({
    demo: { page, press, setServer },
  }) => {
    await setServer(mode)
    await page.getByLabel('New entry').fill('Saw a marmot')
    await press('Add')
    await expect(page.locator('#logbook li')).toHaveText([`Saw a marmot${state}`])
    await page.reload()
    await expect(page.locator('#logbook li')).toHaveText([new RegExp(`Saw a marmot(${afterReload})`)])
    await setServer('normal')
    await expect(page.locator('#logbook li')).toHaveText(['Saw a marmotsaved'])
  })
}

test("a user's data goes as soon as another is chosen, however slow the server and quick the switching", async ({
  demo: { page, add, entries, setServer },
}) => {
  await add('Saw a marmot')
  await expect(entries).toHaveText(['Saw a marmotsaved'])
  await setServer('slow')
  const choose = (...users) =>
    page.evaluate((users) => {
      for (const user of users) document.querySelector(`[value=${user}]`).click()
      return document.querySelector('#logbook').innerText + document.querySelector('#plan').innerText
    }, users)
  expect(await choose('ranger', 'hiker', 'ranger')).toBe('Loading…')
  await add('Mended the bridge')
  await expect(entries).toHaveText(['Mended the bridgesaved'])
  await expect(page.getByLabel('Ranger')).toBeChecked()
  await expect(page.locator('#plan')).toContainText('footbridge')
  await setServer('normal')
  await choose('hiker')
  await expect(entries).toHaveText(['Saw a marmotsaved'])
})

test('the trail conditions are there for every user offline, and a card that has failed recovers', async ({
  demo: { page, setServer },
}) => {
  await setServer('unreachable')
  await page.getByLabel('Ranger').check()
  await expect(page.locator('#plan')).toHaveText('The server is unreachable, and there is no copy.')
  await page.reload()
  await expect(page.locator('#conditions li')).toHaveCount(4)
  await setServer('failing')
  await expect(page.locator('#logbook-note')).toHaveText('The server answered 503, and there is no copy.')
  await setServer('normal')
  await expect(page.locator('#plan')).toHaveText('Check the footbridge on Falls Track.')
  await expect(page.locator('#logbook-note')).toHaveText('No entries yet.')
})

test('an entry that is added while the server is slow never leaves the list, nor shows twice', async ({
  demo: { page, add, entries, setServer },
}) => {
  await setServer('slow')
  await add('Saw a marmot')
  await page.locator('#logbook').evaluate((list) => {
    self.counts = new Set()
    new MutationObserver(() => self.counts.add(list.children.length)).observe(list, { childList: true })
  })
  await expect(entries).toHaveText(['Saw a marmotsaved'])
  expect(await page.evaluate('[...counts]')).toEqual([1])
  await page.reload()
  await expect(entries).toHaveText(['Saw a marmotsaved'])
})

test('while the server is failing, the logbook shows its copy, and no refused entry is lost', async ({
  demo: { page, add, entries, press, setServer },
}) => {
  await add('Set out')
  await expect(entries).toHaveText(['Set outsaved'])
  await setServer('failing')
  await page.reload()
  await expect(entries).toHaveText(['Set outsaved'])
  await page.locator('#log').evaluate((form) => {
    for (const text of ['One', 'Two']) {
      form.querySelector('input').value = text
      form.requestSubmit()
    }
  })
  await expect(entries).toContainText(['Set out', 'failed: The server is failing.'])
  await setServer('normal')
  await press('Try again')
  await press('Add')
  await expect
    .poll(async () => (await entries.allTextContents()).sort())
    .toEqual(['Onesaved', 'Set outsaved', 'Twosaved'])
})

test("another tab follows the server's switch, and no tab keeps a draft for the next user", async ({
  demo: { page, setServer },
}) => {
  const other = await page.context().newPage()
  await other.goto(page.url())
  await expect(other.locator('#add')).toBeEnabled()
  for (const tab of [page, other]) await tab.getByLabel('New entry').fill('A draft')
  await page.getByLabel('Ranger').check()
  for (const tab of [page, other]) await expect(tab.getByLabel('New entry')).toHaveValue('')
  await setServer('failing')
  await expect(other.getByLabel('failing')).toBeChecked()
})

test("a refused entry shows the server's message, at once or from the queue", async ({
  demo: { page, add, entries, press, setServer },
}) => {
  await add('   ')
  await expect(page.locator('#log-error')).toHaveText('Write 1 to 200 characters.')
  await setServer('failing')
  await add('Saw a marmot')
  await expect(page.locator('#log-error')).toHaveText('The server is failing.')
  await expect(page.getByLabel('New entry')).toHaveValue('Saw a marmot')
  await setServer('unreachable')
  await add(' ')
  await expect(entries).toHaveText(['waiting'])
  await setServer('normal')
  await expect(entries).toContainText(['failed: Write 1 to 200 characters.'])
  await press('Discard')
  await expect(entries).toHaveCount(0)
})

test('the guides and the inspector show what is saved, whatever changes it', async ({
  demo: { page, press, setServer },
}) => {
  const [saved, guide] = [page.locator('#saved'), page.locator('#guide')]
  await page.getByRole('tab', { name: 'Entries' }).click()
  await page.getByLabel('Search URLs').fill('/guides/')
  await press('Save for offline')
  await expect(saved).toHaveText('Saved 6 of 6')
  await expect(page.getByRole('option', { name: /guides/ })).toHaveCount(6)
  await setServer('failing')
  await press('Maps')
  await expect(guide).toContainText(/two landmarks.*503, so this is a stored copy/)
  await page.getByLabel('Ranger').check()
  await expect(guide).toContainText('Maps is not saved')
  await expect(saved).toBeEmpty()
  await page.getByLabel('Hiker').check()
  await page.getByRole('option', { name: /guides\/help/ }).click()
  await press('Delete')
  await expect(saved).toHaveText('Saved 5 of 6')
  await press('Clear all')
  await expect(saved).toBeEmpty()
  await expect(guide).toContainText('Maps is not saved')
})

test('a late guide does not replace the one that was opened after it', async ({
  demo: { page, press, setServer },
}) => {
  await setServer('slow')
  const late = page.waitForResponse(/guides\/help/)
  await press('Help')
  await expect(page.locator('#guide')).toHaveText('Loading Help…')
  await setServer('normal')
  await press('Night')
  await (await late).finished()
  await expect(page.locator('.requests')).toContainText('/guides/help')
  await expect(page.locator('#guide')).toContainText('Pack a lamp')
})

test('Send in the inspector keeps the focus while its write is tried again', async ({
  demo: { page, add, setServer },
}) => {
  await setServer('unreachable')
  await add('Saw a marmot')
  await page.getByRole('tab', { name: 'Writes' }).click()
  const send = page.getByRole('button', { name: 'Send', exact: true })
  await send.press('Enter')
  await expect(page.locator('.writes')).toContainText(/Tries: [2-9]/)
  await expect(send).toBeFocused()
})

test('the demo can be installed, is accessible, and fits a phone', async ({
  site,
  demo: { page, add, entries },
}) => {
  await add('A long entry, '.repeat(14))
  await expect(entries).toContainText(['saved'])
  expect((await site.devtools('Page.getInstallabilityErrors')).installabilityErrors).toEqual([])
  expect(await seriousViolations(page)).toEqual([])
  await page.setViewportSize({ width: 360, height: 740 })
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360)
  expect((await entries.locator('em').boundingBox()).height).toBeLessThan(30)
})
