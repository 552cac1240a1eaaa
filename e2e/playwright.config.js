import { defineConfig } from '@playwright/test'

/** These deploy whole sites, move large files or wait for time-outs, and would take `npm test` past ten minutes. */
const SLOW = [
  'hosts',
  'runtime',
  'own-scripts',
  'development',
  'try',
  'demo',
  'guides',
  'real-hosts',
  'deploys',
  'slow-reads',
  'install',
  'nginx',
  'static-routes',
  'package',
  'storage',
  'order',
  'answers',
  'read-and-update',
  'resuming',
  'session-headers',
].map((name) => `${name}.spec.js`)

export default defineConfig({
  projects: [
    { name: 'core', testMatch: '*.spec.js', testIgnore: SLOW },
    { name: 'hosts', testMatch: SLOW },
  ],
  globalSetup: './harness/global-setup.js',
  outputDir: '../test-results',
  fullyParallel: true,
  workers: 2,
  timeout: 60_000,
  expect: { timeout: 15_000 },
  forbidOnly: Boolean(process.env.CI),
  reporter: 'dot',
})
