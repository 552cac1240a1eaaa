import { readFileSync, rmSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { appFiles, buildSite, settleWorker } from '../harness/host.js'
import { startNginx } from '../harness/nginx.js'
import { expect, test } from '../harness/test.js'

const MORE = {
  'About.html': '<link rel="icon" href="data:,"><p>about',
  'about.html': '<link rel="icon" href="data:,"><p>about',
  '404.html': '<p>not found',
  'private/notes.txt': 'hidden',
  'gone.svg': 'not uploaded',
}

test('behind nginx with try_files, gzip_static and a lower-casing redirect, a site installs, updates and opens offline', async ({
  site,
}) => {
  test.slow()
  const home = site.temporaryFolder()
  const root = join(home, 'current')
  function deploy(version) {
    const folder = buildSite(site.temporaryFolder(), appFiles(version, MORE), { offlinePage: '/index.html' })
    writeFileSync(join(folder, 'app.js.gz'), gzipSync(readFileSync(join(folder, 'app.js'))))
    // nginx makes its tags of a file's time in seconds and its size.
    for (const path of ['sw.js', 'app.js.gz', 'index.html', 'about.html'])
      utimesSync(join(folder, path), version, version)
    rmSync(join(folder, 'gone.svg'))
    rmSync(root, { force: true })
    symlinkSync(folder, root)
  }
  deploy(1)
  const nginx = await startNginx(
    home,
    `root ${root}; gzip_static on; absolute_redirect off; add_header Cache-Control no-cache;
    location = /404.html { internal; }
    location /private/ { deny all; }
    location ~ ^/About { return 301 /about.html; }
    location / { try_files $uri $uri/index.html /index.html; }`,
  )
  const text = async (path) => (await site.page.goto(nginx.url + path), site.page.innerText('body'))
  try {
    expect(await text('/')).toBe('page 1, script 1')
    expect(await site.page.evaluate(settleWorker)).toBe('activated')
    const before = nginx.log().length
    deploy(2)
    expect(await site.page.evaluate(settleWorker)).toBe('activated')
    const bodies = nginx
      .log()
      .slice(before)
      .filter((line) => /^GET \/about.html 200/.test(line))
    expect(bodies).toEqual([])
  } finally {
    await nginx.stop()
  }
  await site.emptyHttpCache()
  expect([await text('/'), await text('/notes/7'), await text('/About.html')]).toEqual([
    'page 2, script 2',
    'page 2, script 2',
    'about',
  ])
})
