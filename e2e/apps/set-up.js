import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { ROOT } from '../harness/bundle.js'
import { findChromium } from '../harness/chromium.js'
import { installPackages } from './debian.js'

/** Installs what is missing, and unpacks the packed package into a folder that holds all the state of this run. */
export default function setUp() {
  installPackages()
  process.env.CHROMIUM_PATH = findChromium()
  const work = mkdtempSync(join(tmpdir(), 'carafe-apps-'))
  process.env.CARAFE_APPS_WORK = work
  const packed = execFileSync('npm', ['pack', '--silent', '--ignore-scripts', '--pack-destination', work], {
    cwd: ROOT,
    encoding: 'utf8',
  })
  execFileSync('tar', ['-xzf', packed.trim().split('\n').at(-1)], { cwd: work })
  return () => rmSync(work, { recursive: true, force: true, maxRetries: 5 })
}
