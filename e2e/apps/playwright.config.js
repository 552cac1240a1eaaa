import { defineConfig } from '@playwright/test'

export default defineConfig({
  globalSetup: './set-up.js',
  outputDir: '../../test-results/apps',
  projects: [
    ...['django', 'mediawiki', 'wordpress'].map((name) => ({
      name,
      testMatch: ['same-as-no-worker.js', 'named-users.js'],
    })),
    { name: 'offline-forms', testMatch: 'offline-forms.js' },
    { name: 'wordpress-offline', testMatch: 'wordpress-offline.js' },
  ],
  workers: 1,
  timeout: 480_000,
  forbidOnly: Boolean(process.env.CI),
  reporter: 'list',
})
