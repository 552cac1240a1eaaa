import { spawnSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { runInNewContext } from 'node:vm'
import { afterEach, beforeEach, expect, test } from 'vitest'
import { version } from '../../package.json'

let folder
beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'carafe-'))
  write({ 'site/index.html': '<title>a</title>', 'site/docs/B.HTM': '<p>b' })
})
afterEach(() => rmSync(folder, { recursive: true }))

function write(files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true })
    writeFileSync(join(folder, path), content)
  }
}
const run = (...args) =>
  spawnSync(process.execPath, [resolve('dist/cli/main.js'), ...args], { cwd: folder, encoding: 'utf8' })
const read = (path) => readFileSync(join(folder, 'site', path), 'utf8')
const snapshot = () =>
  readdirSync(join(folder, 'site'), { recursive: true })
    .filter((path) => statSync(join(folder, 'site', path)).isFile())
    .sort()
    .map((path) => [path, read(path)])
const writtenOptions = () =>
  JSON.parse(JSON.stringify(runInNewContext(read('sw.js').split('\n')[1], { self: {} })))
const urls = () => writtenOptions().precache.map(({ url }) => url)

test('add writes both scripts and tags every page, and a second run changes nothing', () => {
  expect(run('add', 'site', '--precache', '--base', 'my docs').status).toBe(0)
  for (const page of ['index.html', 'docs/B.HTM'])
    expect(read(page)).toContain('src="/my%20docs/register.js"')
  const first = snapshot()
  expect(run('add', 'site', '--precache', '--base', '/my docs/').stdout).toContain('Changed 0 files')
  expect(snapshot()).toEqual(first)
})

test('the report counts in the singular and the plural', () => {
  expect(run('add', 'site', '--precache', '--include', 'register.js').stdout).toMatch(
    /^Found 2 pages\. Changed 4 files\.\nPrecache: 1 file, /,
  )
  expect(run('add', 'site').stdout).toContain('Changed 1 file.')
})

test('odd file names become the right URLs', () => {
  const names = [
    'a b.txt',
    'c#1.txt',
    '100%.txt',
    '%41.txt',
    'é.txt',
    'a:b.txt',
    'q?.txt',
    '[x] (1)+.txt',
    "'*/'.txt",
  ]
  write(Object.fromEntries(names.map((name) => [`site/${name}`, name])))
  run('add', 'site', '--precache', '--include', '**/*.txt')
  const paths = urls().map((url) =>
    decodeURIComponent(new URL(url, 'https://a.test/sw.js').pathname).slice(1),
  )
  expect(paths.sort()).toEqual([...names, 'register.js'].sort())
})

test('the precache follows the globs and the size limit, reports its total, and hashes content', () => {
  write({
    'site/big.bin': 'x'.repeat(9000),
    'site/a.js': '1',
    'site/a.js.map': '',
    'site/.env': '',
    'site/docs/c.css': '',
  })
  const args = ['add', 'site', '--precache', '--exclude', 'docs/**', '--max-file-bytes', '8000']
  expect(run(...args).stdout).toMatch(/Precache: 3 files, \d+ kB\.\nLeft out for its size: big\.bin \(9 kB\)/)
  expect(urls()).toEqual(['a.js', 'index.html', 'register.js'])
  const before = writtenOptions().precache
  write({ 'site/a.js': '2' })
  run(...args)
  expect(writtenOptions().precache.map(({ revision }, i) => revision === before[i].revision)).toEqual([
    false,
    true,
    true,
  ])
})

test.each(['sw.js', 'register.js'])(
  "somebody else's %s is not overwritten, and nothing is written",
  (name) => {
    write({ [`site/${name}`]: 'theirs' })
    const before = snapshot()
    expect(run('add', 'site')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(`${name} is not Carafe's`),
    })
    expect(snapshot()).toEqual(before)
  },
)

test('remove restores the pages and leaves the disabling worker', () => {
  const before = snapshot()
  run('add', 'site')
  expect(run('remove', 'site').status).toBe(0)
  expect(snapshot().filter(([path]) => path !== 'sw.js')).toEqual(before)
  expect(writtenOptions()).toEqual({ disabled: true })
})

const CONFIG = { keepMs: 5, routes: [{ match: '/é/*', ignoreParams: ['*/</script>\u2028$&'] }] }
const CLEAN = JSON.stringify(CONFIG, null, 2)
test.each([
  ['a byte-order mark', `\ufeff${CLEAN}`],
  ['UTF-16LE', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
  ['UTF-16BE without a mark', Buffer.from(CLEAN, 'utf16le').swap16()],
  [
    'CRLF, comments and trailing commas',
    `// note\n${CLEAN.replace('5,', '5, /* ms */').replace(/\n}$/, ',\n}')}`.replaceAll('\n', '\r\n'),
  ],
  ['a $schema', CLEAN.replace('{', '{ "$schema": "x",')],
])('a config file with %s reads like a clean one', (_, content) => {
  write({ 'carafe.json': content })
  expect(run('add', 'site', '--config', 'carafe.json').stderr).toBe('')
  expect(writtenOptions()).toEqual(CONFIG)
})

test.each([
  ['{\n"keepMs": 5\n"offline": "all"}', /carafe\.json:3: .*Put a comma/],
  [
    '{"routes": [\n{"match": "/"},\n{"match": "/",\n"maxAge": 1}]}',
    /carafe\.json:4: unknown option "routes\[1\]\.maxAge".*cacheControl/,
  ],
  ['{"keepMs": 1,\r\n"keepMs": 2}', /carafe\.json:2: "keepMs" is given twice/],
  ['{"__proto__": {}}', /unknown option "__proto__"/],
  [Buffer.from('{\n"offlinePage": "/é"}', 'latin1'), /carafe\.json:2: .*Save it as UTF-8/],
  ['[]', /must be an object/],
])('the config %j is refused with its place and cure, and nothing is written', (content, message) => {
  write({ 'carafe.json': content })
  const before = snapshot()
  expect(run('add', 'site', '--config', 'carafe.json')).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(message),
  })
  expect(snapshot()).toEqual(before)
})

test.each([
  [[], /"add" or "remove"/],
  [['add'], /name the built site's folder/],
  [['add', 'nowhere'], /nowhere is not a folder/],
  [['add', 'site', '--pre-cache'], /Did you mean --precache/],
  [['add', 'site', '--exclude', 'a'], /need --precache/],
  [['add', 'site', '--config', 'none.json'], /can't read none\.json/],
])('the arguments %j are refused', (args, message) => {
  expect(run(...args)).toMatchObject({ status: 1, stderr: expect.stringMatching(message) })
})

test('--help and --version answer', () => {
  expect([run('--help').stdout, run('--version').stdout]).toEqual([
    expect.stringContaining('carafe-cache add DIR'),
    `${version}\n`,
  ])
})
