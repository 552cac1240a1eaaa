import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, renameSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, dirname, join } from 'node:path'
import { ROOT } from '../harness/bundle.js'
import { findChromium } from '../harness/chromium.js'
import { onPath } from '../harness/programs.js'

/** Outside the project, so that no app finds its packages. The installs stay there for the next run. */
export const WORK = join(tmpdir(), 'carafe-frameworks')
export const TARBALL = join(WORK, 'carafe-cache.tgz')

const majorOf = (node) => parseInt(execFileSync(node, ['-p', 'process.versions.node'], { encoding: 'utf8' }))

function findNode() {
  const own = join(WORK, 'node/bin/node')
  const found = [process.execPath, onPath('node'), own].find(
    (node) => node && existsSync(node) && majorOf(node) >= 22,
  )
  if (found) return found
  const create = [
    'create',
    '-y',
    '-q',
    '-p',
    join(WORK, 'node'),
    '--override-channels',
    '-c',
    'conda-forge',
    'nodejs=22',
  ]
  if (onPath('micromamba') && spawnSync('micromamba', create, { stdio: 'inherit' }).status === 0) return own
  throw new Error(
    'The frameworks need Node 22 or later. Put it on PATH, or install micromamba, which gets it from conda-forge.',
  )
}

export default function setUp() {
  findChromium()
  mkdirSync(WORK, { recursive: true })
  const packed = execFileSync('npm', ['pack', '--silent', '--ignore-scripts', '--pack-destination', WORK], {
    cwd: ROOT,
    encoding: 'utf8',
  })
  renameSync(join(WORK, packed.trim().split('\n').at(-1)), TARBALL)
  process.env.PATH = dirname(findNode()) + delimiter + process.env.PATH
}
