import { defineConfig } from '@playwright/test'

export default defineConfig({
  globalSetup: './set-up.js',
  outputDir: '../../test-results/frameworks',
  // One framework's tests share its folder, so they run in turn. Two frameworks run at once.
  projects: [
    ...['next', 'nuxt', 'sveltekit', 'astro', 'react-router', 'vitepress'].map((name) => ({
      name,
      testMatch: 'examples.js',
      // A test that starts with @NAME is for that framework alone.
      grepInvert: new RegExp(`@(?!${name}\\s)`),
    })),
    ...[
      ['next-15', /with its server/],
      ['next-14', /a static export/],
      ['sveltekit-2', /with its server/],
      ['react-router-7', /^[^@]*$/],
    ].map(([name, grep]) => ({ name, testMatch: 'examples.js', grep })),
    ...['webpack', 'rspack'].map((name) => ({ name, testMatch: 'bundlers.js' })),
    { name: 'offline-app', testMatch: 'offline-app.js' },
  ],
  workers: 2,
  timeout: 480_000,
  use: { actionTimeout: 45_000, navigationTimeout: 60_000 },
  expect: { timeout: 45_000 },
  forbidOnly: Boolean(process.env.CI),
  reporter: 'list',
})
