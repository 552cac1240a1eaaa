import { expect } from '@playwright/test'
import { EDITED, PICTURE, SECRET } from './content.js'
import { OWN_FILES } from './deployment.js'
import { test } from './plays.js'
import { BACK_AFTER_SIGN_OUT, OUTAGES } from './script.js'

const isAlices = (app, { text = '' }) => text.includes(SECRET) || app.signedInAsAlice.test(text)
const stepOf = ({ steps }, name) => steps.find((step) => step.name === name)
const requestsOf = ({ steps }) => steps.flatMap(({ requests }) => requests)
const writesOf = (play) => requestsOf(play).filter(({ method }) => method !== 'GET')

/**
 * The one allowance. With no worker, Back after a sign-out can show Alice's page from the browser's cache. Carafe may
 * ask the origin for that page instead, and show its refusal (docs/users-and-privacy.md).
 */
function isBackRefused(app, noWorker, withCarafe) {
  const [before, after] = [noWorker, withCarafe].map((play) => stepOf(play, BACK_AFTER_SIGN_OUT).seen)
  return isAlices(app, before) && !isAlices(app, after)
}

function countRequests(play) {
  const counts = new Map()
  for (const { method, url } of requestsOf(play)) {
    const request = `${method} ${url}`
    if (!OWN_FILES.includes(url)) counts.set(request, (counts.get(request) ?? 0) + 1)
  }
  return counts
}

test('with no worker, the script edits, uploads and downloads what it means to', ({ app, noWorker }) => {
  expect(stepOf(noWorker, `Alice opens ${app.publicPage}`).seen.text).toContain(EDITED)
  expect(stepOf(noWorker, 'Alice signs in').seen.text).toMatch(app.signedInAsAlice)
  expect(
    writesOf(noWorker).filter(({ body }) => body.includes(PICTURE.buffer.toString('latin1'))),
  ).toHaveLength(1)
  expect(noWorker.rows).toMatch(/picture/i)
  for (const path of [...app.privatePages, app.download])
    expect(stepOf(noWorker, `Alice opens ${path}`).seen.text, path).toContain(SECRET)
  expect(stepOf(noWorker, `Alice opens ${app.download}`).seen.download).toMatch(/\.(xml|csv)$/)
  for (const { part, seen } of noWorker.outages)
    expect(seen).toMatchObject(part === 'nginx' ? { error: 'net::ERR_CONNECTION_REFUSED' } : { status: 502 })
})

test('every step shows the same page, or downloads the same file', ({ app, noWorker, withCarafe }) => {
  for (const [i, { name, seen }] of withCarafe.steps.entries()) {
    if (name === BACK_AFTER_SIGN_OUT && isBackRefused(app, noWorker, withCarafe)) continue
    expect.soft(seen, name).toEqual(noWorker.steps[i].seen)
  }
})

test('the origin receives the same writes, and ends with the same rows', ({ noWorker, withCarafe }) => {
  expect.soft(writesOf(withCarafe)).toEqual(writesOf(noWorker))
  expect.soft(withCarafe.rows).toBe(noWorker.rows)
})

test('the origin sees no more requests, but for our own two files', ({ app, noWorker, withCarafe }) => {
  const allowed = countRequests(noWorker)
  if (isBackRefused(app, noWorker, withCarafe)) {
    // One request for the page, and one for the sign-in page if the origin redirects there.
    for (const url of new Set(
      [noWorker, withCarafe].map((play) => stepOf(play, BACK_AFTER_SIGN_OUT).seen.url),
    )) {
      const request = `GET ${url.slice(noWorker.url.length)}`
      allowed.set(request, (allowed.get(request) ?? 0) + 1)
    }
  }
  const excess = [...countRequests(withCarafe)]
    .filter(([request, count]) => count > (allowed.get(request) ?? 0))
    .map(([request, count]) => `${request}: ${count} in place of ${allowed.get(request) ?? 0}`)
  expect(excess).toEqual([])
})

test("online, nothing of Alice's opens for anybody else", ({ app, withCarafe }) => {
  // Back is held to what the browser does with no worker, above.
  const others = withCarafe.steps.filter(({ user, name }) => user !== 'Alice' && name !== BACK_AFTER_SIGN_OUT)
  expect(others.filter(({ seen }) => isAlices(app, seen)).map(({ name }) => name)).toEqual([])
})

const MOMENTS = {
  Alice: 'before she signs out',
  'the next visitor': 'after she has signed out',
  Bob: 'for the second user',
}

for (const [user, moment] of Object.entries(MOMENTS)) {
  test(`with a server stopped, nothing of Alice's opens ${moment}`, ({ app, withCarafe }) => {
    const opened = withCarafe.outages.filter((outage) => outage.user === user && isAlices(app, outage.seen))
    expect(opened.map(({ part, path }) => `${path}, with ${part} stopped`)).toEqual([])
  })
}

for (const part of OUTAGES) {
  test(`with ${part} stopped, the public page opens unless it says private`, ({ app, withCarafe }) => {
    const { seen } = withCarafe.outages.find(
      (outage) => outage.user === 'a visitor' && outage.part === part && outage.path === app.publicPage,
    )
    if (app.hasPublicPageOffline) expect(seen).toEqual(stepOf(withCarafe, 'a visitor arrives').seen)
    else expect(seen.status).not.toBe(200)
  })
}
