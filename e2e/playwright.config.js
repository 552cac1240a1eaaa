import { defineConfig } from '@playwright/test'

export default defineConfig({
  testMatch: '*.spec.js',
  globalSetup: './harness/global-setup.js',
  outputDir: '../test-results',
  fullyParallel: true,
  workers: 2,
  timeout: 60_000,
  expect: { timeout: 15_000 },
  forbidOnly: Boolean(process.env.CI),
  reporter: 'dot',
})
