// Installs the dependencies, unless those of this very lockfile are there. It may use nothing but Node.
import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'

const STAMP = 'node_modules/.carafe-setup'
const lockHash = createHash('sha256').update(readFileSync('package-lock.json')).digest('hex')
const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'))
const isComplete = Object.keys({ ...dependencies, ...devDependencies }).every((name) =>
  existsSync(`node_modules/${name}`),
)

if (!isComplete || !existsSync(STAMP) || readFileSync(STAMP, 'utf8') !== lockHash) {
  console.log('Installing dependencies…')
  const { status } = spawnSync('npm ci --include=dev --ignore-scripts --loglevel=error', {
    shell: true,
    stdio: 'inherit',
  })
  if (status !== 0) process.exit(status ?? 1)
  writeFileSync(STAMP, lockHash)
}
