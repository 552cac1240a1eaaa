// The example that edits offline, as its user meets it. Its tokens expire whenever its server restarts.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from '../harness/test.js'
import { App } from './app.js'

test('notes are made, edited and deleted offline, outlast a reload and a session, and meet a conflict', async ({
  site,
}) => {
  const app = new App('offline-app', { base: '' })
  const { page } = site
  const errors = []
  page.on('pageerror', ({ message }) => errors.push(message))
  const file = join(app.folder, 'notes.json')
  const saved = () => JSON.parse(readFileSync(file, 'utf8'))
  const savedTexts = () => saved().notes.map(({ user, text }) => `${user}: ${text}`)
  const press = (name, within = page) => within.getByRole('button', { name, exact: true }).click()
  const row = (text) => page.getByRole('listitem').filter({ hasText: text })
  const shows = (texts, tab = page) =>
    expect(tab.getByRole('listitem')).toHaveText(
      texts.map((text) => new RegExp(`^${text.replace(/[()]/g, '\\$&')}\\s*(Edit|Keep)`)),
    )

  async function signIn(name) {
    await page.getByLabel('Name').fill(name)
    await page.getByLabel('Password').fill('password')
    await press('Sign in')
    await expect(page.getByLabel('Password')).toBeHidden()
  }
  async function add(text) {
    await page.getByLabel('New note').fill(text)
    await press('Add')
    await expect(row(text)).toBeVisible()
    await expect(page.getByLabel('New note')).toHaveValue('')
  }
  async function edit(from, to) {
    await press('Edit', row(from))
    await page.getByLabel('Text').fill(to)
    await press('Save')
    await expect(row(to)).toBeVisible()
  }

  try {
    await app.install()
    await app.npm('run', 'build')
    await app.run('start')
    await page.goto(app.url)
    await page.waitForFunction(() => navigator.serviceWorker.controller)
    await signIn('ada')
    for (const text of ['Milk', 'Bread', 'Tea', 'Rice']) await add(text)
    await press('Save for offline use')
    await expect(page.getByText('Saved for offline use.')).toBeVisible()
    const other = await site.context.newPage()
    await other.goto(app.url)

    await test.step('offline, changes show as pending, also after a reload and in another tab', async () => {
      await app.stop()
      await other.getByRole('link', { name: 'Sharing' }).click()
      await expect(other.getByText('yours alone')).toBeVisible()
      await other.goto(app.url)
      await add('Eggs')
      await edit('Eggs', 'Six eggs')
      await edit('Milk', 'Oat milk')
      await edit('Tea', 'Green tea')
      await edit('Rice', 'Brown rice')
      await press('Delete', row('Bread'))
      await expect(row('Bread')).toBeHidden()
      await site.devtools('ServiceWorker.stopAllWorkers')
      await page.reload()
      await edit('Oat milk', 'Soy milk')
      for (const tab of [page, other])
        await shows(
          ['Soy milk', 'Green tea', 'Brown rice', 'Six eggs'].map((text) => `${text} (pending)`),
          tab,
        )
    })

    await test.step('the server returns with changes of its own, and the token has expired', async () => {
      const data = saved()
      for (const note of data.notes.slice(2)) Object.assign(note, { text: `Black ${note.text}`, version: 2 })
      writeFileSync(file, JSON.stringify(data))
      await press('Edit', row('Six eggs'))
      await page.getByLabel('Text').fill('A dozen eggs')
      await app.run('start')
      await expect(page.getByText('Your session has ended')).toBeVisible()
      await signIn('ada')
      await expect
        .poll(savedTexts)
        .toEqual(['ada: Soy milk', 'ada: Black Tea', 'ada: Black Rice', 'ada: Six eggs'])
    })

    await test.step('a draft outlasts its note getting a real id', async () => {
      await expect(other.getByText('(pending)')).toHaveCount(0)
      await expect(page.getByLabel('Text')).toHaveValue('A dozen eggs')
      await page.getByLabel('Text').fill('Six eggs')
      await press('Save')
      await expect(row('Six eggs')).toBeVisible()
    })

    await test.step('a conflict is shown, and is resolved either way', async () => {
      await expect(row('Green tea')).toContainText('Somebody else wrote “Black Tea”')
      await press('Keep mine', row('Green tea'))
      await press('Discard mine', row('Brown rice'))
      for (const tab of [page, other]) await shows(['Soy milk', 'Green tea', 'Black Rice', 'Six eggs'], tab)
      expect(savedTexts()).toEqual(['ada: Soy milk', 'ada: Green tea', 'ada: Black Rice', 'ada: Six eggs'])
    })

    await test.step("the next user sees nothing of the first's", async () => {
      await press('Sign out')
      await signIn('bob')
      await add('Jam')
      await app.stop()
      await other.reload()
      await shows(['Jam'], other)
    })
    expect(errors).toEqual([])
  } finally {
    await app.stop()
  }
})

test('in development, stopping the API queues a note, and starting it sends that', async ({ site }) => {
  const [app, api] = [0, 1].map(() => new App('offline-app', { base: '' }))
  const { page } = site
  async function signIn() {
    await page.getByLabel('Name').fill('ada')
    await page.getByLabel('Password').fill('password')
    await page.getByRole('button', { name: 'Sign in' }).click()
    await expect(page.getByLabel('Password')).toBeHidden()
  }
  try {
    await app.install()
    await api.takePort()
    await api.run('start')
    await app.run('dev', ['--host', '127.0.0.1', '--port', 'PORT'], { API_PORT: new URL(api.url).port })
    await page.goto(app.url)
    await page.waitForFunction(() => navigator.serviceWorker.controller)
    await signIn()
    await api.stop()
    await page.getByLabel('New note').fill('Eggs')
    await page.getByRole('button', { name: 'Add' }).click()
    await expect(page.getByRole('listitem')).toContainText('Eggs (pending)')
    await api.run('start')
    await signIn()
    await expect(page.getByText('(pending)')).toHaveCount(0)
    expect(JSON.parse(readFileSync(join(app.folder, 'notes.json'), 'utf8')).notes).toMatchObject([
      { text: 'Eggs' },
    ])
  } finally {
    await Promise.all([app.stop(), api.stop()])
  }
})
