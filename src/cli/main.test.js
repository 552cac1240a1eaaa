import { spawnSync } from 'node:child_process'
import {
  chmodSync,
  linkSync,
  symlinkSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { runInNewContext } from 'node:vm'
import { brotliDecompressSync, gunzipSync } from 'node:zlib'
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
    /^Found 2 pages\. Changed 6 files\.\nPrecache: 1 file, /,
  )
  expect(run('add', 'site', '--precache').stdout).toContain('Changed 1 file.')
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

test.each([
  [
    { 'out/nitro.json': '{}', 'out/server/index.mjs': '', 'out/public/index.html': '<html>' },
    'out/public',
    'carafe-cache/nuxt',
  ],
  [
    { 'out/handler.js': '', 'out/client/a.js': '', 'out/prerendered/index.html': '<html>' },
    'out',
    'SvelteKit',
  ],
  [
    { 'out/index.js': '', 'out/client/_app/a.js': '', 'out/prerendered/index.html': '<html>' },
    'out/prerendered',
    'SvelteKit',
  ],
  [{ 'out/BUILD_ID': '', 'out/server/app/index.html': '<html>' }, 'out', 'carafe-cache/next'],
  [{ 'out/server/entry.mjs': '', 'out/client/index.html': '<html>' }, 'out', 'carafe-cache/astro'],
])("a server's build is refused, with the integration to use (%#)", (files, target, named) => {
  write(files)
  expect(run('add', target)).toMatchObject({ status: 1, stderr: expect.stringContaining(named) })
})

test('compressed twins follow their page, in and out', () => {
  write({ 'site/index.html.gz': 'old', 'site/index.html.br': 'old', 'site/index.html.zst': 'old' })
  const twin = (ending) => readFileSync(join(folder, `site/index.html.${ending}`))
  for (const command of ['add', 'remove']) {
    run(command, 'site')
    expect([gunzipSync(twin('gz')), brotliDecompressSync(twin('br'))].map(String)).toEqual(
      Array(2).fill(read('index.html')),
    )
  }
  expect(() => twin('zst')).toThrow('ENOENT')
})

test('fragments, AMP pages and skipped pages keep their bytes', () => {
  const kept = {
    'site/row.html': '<!-- <html> --><tr><td>1</td></tr>\n',
    'site/card.html': '<header><svg><title>a</title></svg></header>',
    'site/amp.html': '<!doctype html><html amp lang="en"><head></head>',
    'site/bolt.html': '<!doctype html><html ⚡><head></head>',
    'site/mail/a.html': '<!doctype html><title>a</title>',
  }
  write(kept)
  run('add', 'site', '--skip', 'mail/**')
  for (const [path, content] of Object.entries(kept)) expect(read(path.slice(5))).toBe(content)
  expect(read('index.html')).toContain('register.js')
})

test("a server's scripts and a host's settings are not precached, even by a wide glob", () => {
  write({ 'site/a/unsubscribe.PHP': '', 'site/x.aspx': '', 'site/_routes.json': '', 'site/web.config': '' })
  run('add', 'site', '--precache')
  expect(urls()).toEqual(['docs/B.HTM', 'index.html', 'register.js'])
  run('add', 'site', '--precache', '--include', '**')
  expect(urls().join()).not.toMatch(/php|aspx/i)
})

test.each(['drafts\\**', '/drafts/**', './drafts', '*.pdf', '\\drafts\\deep'])(
  '--exclude %s leaves a nested file out',
  (glob) => {
    write({ 'site/drafts/deep/a.pdf': '' })
    expect(run('add', 'site', '--precache', '--exclude', glob).stdout).not.toContain('Warning')
    expect(urls()).toEqual(['docs/B.HTM', 'index.html', 'register.js'])
  },
)

test.each(['--include', '--exclude', '--skip'])('%s warns of a glob that matches nothing', (flag) => {
  expect(run('add', 'site', '--precache', flag, 'site/**').stdout).toContain('"site/**" matches no file')
})

const policy = (content) => `<meta http-equiv="Content-Security-Policy" content="${content}">`
test.each([
  [policy("script-src 'nonce-a' 'strict-dynamic' 'self'"), /from a\.html: .*blocks the tag.*by hand/],
  [policy("default-src 'none'"), /from a\.html: .*Add 'self' to default-src/],
  [policy("script-src 'self'; worker-src blob:"), /from a\.html: .*worker-src 'self'/],
  ['<base href="https://cdn.example/">', /from a\.html: .*<base href>/],
  [`${policy("default-src 'self'")}<base href="/app/">`, /^Found[^\n]*\n$/],
])('a page with %s gets the right warning, or none', (head, message) => {
  write({ 'site/a.html': `<!doctype html>${head}` })
  expect(run('add', 'site').stdout).toMatch(message)
})

test("a site's other worker gets a warning", () => {
  write({ 'site/service-worker.js': '' })
  expect(run('add', 'site').stdout).toMatch(/service-worker\.js looks like another/)
})

test.each(['a.xhtml', 'a.html'])('XHTML in %s gets a well-formed tag, once, and loses it again', (name) => {
  const page =
    '<html xmlns="http://www.w3.org/1999/xhtml"><head><title/><script src="a.js"/>|</head><body/></html>'
  write({ [`site/${name}`]: page.replace('|', '') })
  for (const _ of [1, 2]) run('add', 'site', `--base=/${_}/`)
  expect(read(name)).toBe(
    page.replace('|', '<script src="/2/register.js" defer="defer" data-carafe=""></script>'),
  )
  run('remove', 'site')
  expect(read(name)).toBe(page.replace('|', ''))
})

test('nothing outside the folder is written through a link', () => {
  const outside = ['a.html', 'b.html', 'more/c.html'].map((name) => join(folder, name))
  write({ 'a.html': '<html>', 'b.html': '<html>', 'more/c.html': '<html>' })
  symlinkSync(outside[0], join(folder, 'site/a.html'))
  linkSync(outside[1], join(folder, 'site/b.html'))
  symlinkSync(join(folder, 'more'), join(folder, 'site/more'))
  expect(run('add', 'site').stdout).toContain('more/c.html is in a folder that is a link')
  expect(outside.map((file) => readFileSync(file, 'utf8'))).toEqual(Array(3).fill('<html>'))
  for (const page of ['a.html', 'b.html']) expect(read(page)).toContain('register.js')
})

test.each([
  ['.', /\.\/ for a site that can be served under any/],
  ['../x', /takes a path such as/],
  ['C:/Program Files/Git/docs/', /Git Bash.*--base docs\//],
])('--base %s is explained', (base, message) => {
  expect(run('add', 'site', '--base', base)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(message),
  })
})

test("a folder that can't be written is named, and nothing changes", () => {
  const before = snapshot()
  chmodSync(folder, 0o755)
  chmodSync(join(folder, 'site'), 0o555)
  // Root may write anywhere, so it gives that up once the command is loaded.
  const asNobody = `import fs from 'node:fs'; const { accessSync } = fs
    fs.accessSync = (...args) => (process.getuid() || process.setuid(65534), accessSync(...args))
    ;(await import('node:module')).syncBuiltinESMExports()`
  const args = [
    '--import',
    `data:text/javascript,${encodeURIComponent(asNobody)}`,
    resolve('dist/cli/main.js'),
    'add',
    'site',
  ]
  const { stderr } = spawnSync(process.execPath, args, { cwd: folder, encoding: 'utf8' })
  chmodSync(join(folder, 'site'), 0o755)
  expect([stderr, snapshot()]).toEqual([expect.stringMatching(/site can't be written \(EACCES\)/), before])
})

test.each([
  ['{ "bypass": True }', /small letters/],
  ['{ "diskBytes": Infinity }', /no such value/],
  ['{ "diskBytes": 50_000 }', /number plainly/],
  ['{ "routes": [{ "match": /a/ }] }', /no code or regular/],
  ['{ "bypass": true; }', /^(?!.*quotes)/],
  ['{ bypass: true }', /double quotes/],
  ['{ "offline": \'all\' }', /double quotes/],
])('the config %s gets the cure that fits', (text, message) => {
  write({ 'c.json': text })
  expect(run('add', 'site', '--config', 'c.json')).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(message),
  })
})

test("a precache's runtime is named by its content, is never precached, and replaces that of an earlier run", () => {
  const runtime = () => readdirSync(join(folder, 'site')).filter((name) => name.startsWith('carafe-'))
  const theirs = 'carafe-0123456789abcdef.js'
  write({ [`site/${theirs}`]: 'the site has made this' })
  run('add', 'site', '--precache')
  const first = runtime()
  expect([first.length, urls().filter((url) => url.startsWith('carafe-'))]).toEqual([3, [theirs]])
  write({ 'site/more.js': '' })
  run('add', 'site', '--precache')
  expect([runtime(), urls().filter((url) => url.startsWith('carafe-'))]).toEqual([first, [theirs]])
  write({ 'config.json': '{ "queue": true }' })
  run('add', 'site', '--precache', '--config', 'config.json')
  expect([runtime().length, runtime().filter((name) => first.includes(name))]).toEqual([3, [theirs]])
  for (const args of [
    ['add', 'site'],
    ['add', 'site', '--precache', '--inline-runtime'],
    ['remove', 'site'],
  ]) {
    run('add', 'site', '--precache')
    run(...args)
    expect(runtime()).toEqual([theirs])
  }
})
