import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { addCarafe } from 'carafe-cache/build'
import { withCarafe } from 'carafe-cache/next'
import { CarafePlugin } from 'carafe-cache/webpack'
import { afterEach, beforeEach, expect, test } from 'vitest'
import { readConfig } from '../../cli/config-file.js'

let folder
beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'carafe-'))
  for (const [path, content] of Object.entries({
    'index.html': '<title>a</title>',
    'push.js': '',
    'large.txt': 'x'.repeat(99),
  }))
    writeFileSync(join(folder, path), content)
})
afterEach(() => rmSync(folder, { recursive: true }))

test('addCarafe returns the files and the warnings, and a second run changes nothing', async () => {
  const options = {
    precache: true,
    base: '/docs/',
    maxFileBytes: 90,
    exclude: ['*.pdf'],
    importScripts: ['push.js'],
  }
  expect(await addCarafe(folder, options)).toEqual({
    files: [
      'register.js',
      'index.html',
      expect.stringMatching(/^carafe-/),
      expect.stringMatching(/^carafe-/),
      'sw.js',
    ],
    precached: ['index.html', 'push.js', 'register.js'],
    warnings: [expect.stringContaining('*.pdf'), expect.stringContaining('large.txt')],
  })
  expect(readFileSync(join(folder, 'index.html'), 'utf8')).toContain('src="/docs/register.js"')
  expect((await addCarafe(folder, options)).files).toEqual([])
})

test('without a precache it writes two scripts, and a change to an imported one changes the worker', async () => {
  const options = { importScripts: ['/push.js', 'https://cdn.example/sdk.js', '/made.js?v=1'] }
  expect((await addCarafe(folder, options)).files).toEqual(['register.js', 'index.html', 'sw.js'])
  writeFileSync(join(folder, 'push.js'), '// changed')
  expect((await addCarafe(folder, options)).files).toEqual(['sw.js'])
})

test('a shell under a relative base gets a warning', async () => {
  const { warnings } = await addCarafe(folder, { precache: true, base: './', shell: 'index.html' })
  expect(warnings).toEqual([expect.stringContaining("won't start at a path such as /a/b")])
})

test.each([
  [{ importScripts: ['/psh.js'] }, '"importScripts[0]" names /psh.js, which is not among'],
  [{ importScripts: ['/push.js'], base: '/app/' }, "the site's files under /app/"],
  [{ importScripts: '/push.js' }, '"importScripts" must be'],
  [{ include: ['*.html'] }, 'need "precache: true"'],
  [{ base: '../up' }, '"base" must be a path'],
  [{ shell: '/app.html' }, 'List it in "precache"'],
  [{ shell: '/app.html', precache: true }, 'Name a page that the build has'],
  [{ worker: 'sw.ts' }, 'Only the Vite and webpack plugins bundle a worker'],
])('addCarafe with %j says what to do, and writes nothing', async (options, message) => {
  await expect(addCarafe(folder, options)).rejects.toThrow(message)
  expect(existsSync(join(folder, 'register.js'))).toBe(false)
})

test("another tool's option gets advice that fits", () => {
  const config = (options) => {
    writeFileSync(join(folder, 'carafe.json'), JSON.stringify(options))
    return () => readConfig(join(folder, 'carafe.json'))
  }
  expect(config({ worker: 'sw.ts' })).toThrow(/carafe\.json:1: "worker" is not an option here.*importScripts/)
  expect(config({ exclude: [] })).toThrow('Give the command --exclude.')
  expect(() => withCarafe({}, { dev: true })).toThrow('Only the Vite plugin')
  expect(() => new CarafePlugin({ worker: 'sw.js', routes: [] })).toThrow('give "routes" to createCarafe')
  expect(() => new CarafePlugin().apply({})).toThrow('needs webpack 5 or Rspack')
})
