import { spawnSync } from 'node:child_process'
import { aptInstall } from '../harness/programs.js'

/** nginx and PHP-FPM are named so that apt doesn't choose Apache. MariaDB's core package has no system service. */
const PACKAGES = [
  ...['nginx-light', 'php-fpm', 'php-cli'],
  ...['wordpress', 'wordpress-theme-twentytwentythree', 'php-mysql', 'mariadb-server-core', 'mariadb-client'],
  ...['mediawiki', 'php-sqlite3'],
  ...['python3-django', 'gunicorn'],
]

const isInstalled = (name) =>
  spawnSync('dpkg-query', ['-W', '-f=${db:Status-Status}', name], { encoding: 'utf8' }).stdout === 'installed'

export function installPackages() {
  const missing = PACKAGES.filter((name) => !isInstalled(name))
  if (!missing.length || aptInstall('--no-install-recommends', ...missing)) return
  throw new Error(
    `These tests need Debian's packages. Run "sudo apt-get install --no-install-recommends ${missing.join(' ')}".`,
  )
}
