import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { isRoot } from '../../harness/programs.js'
import { run, startDaemon } from './daemon.js'

/** Starts a MariaDB with one empty database. It has no accounts, and only a socket in a folder that is ours alone. */
export async function startMariaDb(home, database) {
  const data = join(home, 'mariadb')
  const socket = join(home, 'mariadb.sock')
  mkdirSync(join(data, database), { recursive: true })
  const flags = [
    ...['--no-defaults', `--datadir=${data}`, `--socket=${socket}`, `--tmpdir=${home}`],
    ...['--skip-networking', '--skip-grant-tables', '--innodb-log-file-size=8M'],
    '--innodb-flush-log-at-trx-commit=0',
    ...(isRoot ? ['--user=root'] : []),
  ]
  return {
    socket,
    stop: await startDaemon('/usr/sbin/mariadbd', flags, { ready: /ready for connections/ }),
    query: (sql) => run('mariadb', ['--no-defaults', `--socket=${socket}`, '-BN', '-e', sql, database]),
  }
}
