import { expect, test } from 'vitest'
import { isHashed } from './url.js'

test.each([
  ['/assets/index-BxK3fQ9a.js', true],
  ['/main.3f9c01ab77.css?x', true],
  ['/jquery-carousel.js', false],
  ['/photo-20260101.jpg', false],
  ['/vendor.polyfill.js', false],
])('%s is hashed: %s', (url, expected) => {
  expect(isHashed(url)).toBe(expected)
})
