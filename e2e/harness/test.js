import { rmSync } from 'node:fs'
import { test as base, expect } from '@playwright/test'
import { Site } from './site.js'

export { HOUR, NO_STORE, REVALIDATE } from './origin.js'
export { html } from './site.js'
export { expect }

export const test = base.extend({
  spare: [
    async ({}, use) => {
      const spare = {}
      await use(spare)
      await spare.browser?.context.close()
      if (spare.browser) rmSync(spare.browser.profile, { recursive: true, force: true, maxRetries: 5 })
    },
    { scope: 'worker' },
  ],
  async site({ spare }, use) {
    const { browser } = spare
    spare.browser = undefined
    const site = new Site()
    try {
      await use(await site.launch(browser))
      spare.browser = await site.handOnBrowser()
    } finally {
      await site.close()
    }
  },
})

/** Waits for something that happens in the background. */
export const eventually = (read) => expect.poll(read, { intervals: [20, 50, 100] })

export const control = (directives, more) => ({ 'cache-control': directives, ...more })
export const SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="8" height="8"/>'
