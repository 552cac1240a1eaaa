import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import config from 'http-cache-tests/server/handle-config.mjs'
import state from 'http-cache-tests/server/handle-state.mjs'
import test from 'http-cache-tests/server/handle-test.mjs'
import { ROOT } from '../harness/bundle.js'
import { launch } from '../harness/chromium.js'

const HANDLERS = new Map(Object.entries({ config, state, test }))

function engineFile(path) {
  const source = readFileSync(`${ROOT}node_modules/http-cache-tests${path}`, 'utf8')
  // Newer cases write `expected_status: null` for "any status", which this version of the engine takes literally.
  return source.replace(
    'response.status === reqConfig.expected_status',
    'reqConfig.expected_status === null || $&',
  )
}

function serve(worker) {
  return createServer((request, response) => {
    const path = request.url.split('?')[0]
    const [, first, ...rest] = path.split('/')
    const send = (type, body) =>
      response.writeHead(200, { 'content-type': type, 'cache-control': 'no-store' }).end(body)
    if (HANDLERS.has(first)) HANDLERS.get(first)(rest, request, response)
    else if (path === '/sw.js') send('text/javascript', worker)
    else if (/^\/(client|lib)\/[\w-]+\.mjs$/.test(path)) send('text/javascript', engineFile(path))
    else send('text/html', '<!doctype html><title>HTTP caching tests</title>')
  }).listen(0, '127.0.0.1')
}

async function inPage({ suites, hasWorker }) {
  if (hasWorker) {
    const controlled = new Promise((resolve) => (navigator.serviceWorker.oncontrollerchange = resolve))
    await navigator.serviceWorker.register('/sw.js')
    await controlled
  }
  const { runTests, getResults } = await import('/client/runner.mjs')
  await runTests(suites, fetch.bind(window), true, '', 50)
  return getResults()
}

/** Runs the cases under a worker. Returns, for each that counts, its kind and why it failed, if it did. */
export async function runCases(suites, worker) {
  const server = serve(worker)
  await once(server, 'listening')
  const profile = mkdtempSync(join(tmpdir(), 'carafe-'))
  const context = await launch(profile)
  try {
    const page = await context.newPage()
    await page.goto(`http://127.0.0.1:${server.address().port}/`)
    const results = await page.evaluate(inPage, { suites, hasWorker: Boolean(worker) })
    const cases = new Map(suites.flatMap(({ tests }) => tests).map((test) => [test.id, test]))
    const failureOf = (id) => {
      if (results[id] !== true) return results[id]?.[1] ?? 'It did not run.'
      const broken = cases.get(id).depends_on?.find(failureOf)
      return broken && `It depends on ${broken}.`
    }
    return [...cases.values()]
      .filter(({ kind, browser_skip }) => kind !== 'check' && !browser_skip)
      .map(({ id, kind = 'required' }) => ({ id, kind, failure: failureOf(id) }))
  } finally {
    await context.close()
    server.close().closeAllConnections()
    rmSync(profile, { recursive: true, force: true, maxRetries: 5 })
  }
}
