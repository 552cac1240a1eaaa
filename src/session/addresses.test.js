import { expect, test } from 'vitest'
import { actionByName, actionOf } from './addresses.js'

test.each([
  ['/logout', 'sign-out'],
  ['/Account/LogOff/', 'sign-out'],
  ['/users/sign_out.json?next=/', 'sign-out'],
  ['/logout.php', 'sign-out'],
  ['/wp-login.php?action=logout&_wpnonce=1', 'sign-out'],
  ['/index.php?title=a&action=log-out#top', 'sign-out'],
  ['/login', 'sign-in'],
  ['/users/sign_in?next=/logout', 'sign-in'],
  ['/reports/sign-off', undefined],
  ['/blog/how-to-logout', undefined],
  ['/logout/help', undefined],
  ['/logout.html', undefined],
  ['/search?q=logout', undefined],
  ['/search?transaction=logout', undefined],
  ['/a?action=logouts', undefined],
  ['/a#/logout', undefined],
])('%s is taken for: %s', (path, action) => {
  expect(actionByName({ url: `https://site.test${path}` })).toBe(action)
})

test("neither a host's name nor a file's says anything", () => {
  expect(actionByName({ url: 'https://logout/' })).toBe(undefined)
  expect(actionByName({ url: 'https://site.test/icons/logout', destination: 'image' })).toBe(undefined)
})

test.each([
  ['/connexion', '', { session: 'sign-in' }, 'sign-in'],
  ['/connexion/logo', 'image', { session: 'sign-in' }, undefined],
  ['/end', 'image', { session: 'sign-out' }, 'sign-out'],
  ['/login', '', { session: 'sign-out', bypass: false }, 'sign-out'],
  ['/tools/sign-out', '', { session: false }, undefined],
  ['/logout', '', { bypass: true }, 'sign-out'],
  ['/logout', '', { bypass: false }, undefined],
  ['/login', '', { bypass: false }, 'sign-in'],
])('%s, as "%s" and under %j, is: %s', (path, destination, rules, action) => {
  expect(actionOf({ url: `https://site.test${path}`, destination }, { rules, isCovered: true })).toBe(action)
})
