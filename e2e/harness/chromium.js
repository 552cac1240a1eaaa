import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { chromium } from '@playwright/test'
import { aptInstall, onPath } from './programs.js'

/** Keeps the browser on loopback, whatever a page links to. */
export const CHROMIUM_FLAGS = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-quic',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost, EXCLUDE *.localhost',
]

const installed = () =>
  onPath('chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable') ??
  [chromium.executablePath()].find(existsSync)

export function findChromium() {
  const setting = process.env.CHROMIUM_PATH
  if (setting && !existsSync(setting))
    throw new Error(`CHROMIUM_PATH is ${setting}, and there is no such file.`)
  if (setting) return setting
  if (!installed() && !aptInstall('chromium')) {
    spawnSync('npx playwright install --no-shell chromium', { shell: true, stdio: 'inherit' })
  }
  if (installed()) return installed()
  throw new Error(
    'The browser tests need Chromium. Run "npx playwright install chromium" or "sudo apt-get install chromium", ' +
      'or set CHROMIUM_PATH to the path of Chrome or Chromium.',
  )
}

/** A browser on a profile on disk, where IndexedDB is what users have. */
export function launch(profile, options = {}) {
  return chromium.launchPersistentContext(profile, {
    executablePath: findChromium(),
    args: CHROMIUM_FLAGS,
    ...options,
  })
}
