import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { isRoot } from '../../harness/programs.js'
import { run, startDaemon } from './daemon.js'

export const php = (args, options) => run('/usr/bin/php', args, options)

const FORWARDED =
  `REQUEST_METHOD REQUEST_URI QUERY_STRING CONTENT_TYPE CONTENT_LENGTH DOCUMENT_ROOT SERVER_PROTOCOL
  SERVER_PORT REMOTE_ADDR`.split(/\s+/)

/** The nginx directives that serve the PHP application in `root`. */
export const phpLocations = (home, root) => `
  root ${root};
  index index.php;
  location ~ \\.php$ {
    ${FORWARDED.map((name) => `fastcgi_param ${name} $${name.toLowerCase()};`).join(' ')}
    fastcgi_param SERVER_NAME $host;
    fastcgi_param SERVER_SOFTWARE nginx;
    fastcgi_param SCRIPT_NAME $fastcgi_script_name;
    fastcgi_param SCRIPT_FILENAME $document_root$fastcgi_script_name;
    fastcgi_buffer_size 32k;
    fastcgi_buffers 16 32k;
    fastcgi_pass unix:${home}/php.sock;
  }`

export async function startPhp(home, env = {}) {
  const version = await php(['-r', 'echo PHP_MAJOR_VERSION, ".", PHP_MINOR_VERSION;'])
  const config = join(home, 'php-fpm.conf')
  const lines = [
    '[global]',
    `error_log = ${home}/php-fpm.log`,
    '[app]',
    `listen = ${home}/php.sock`,
    'pm = static',
    // One process, so that the work that an application does after its response is over before its next request.
    'pm.max_children = 1',
    `php_admin_value[error_log] = ${home}/php.log`,
    `php_admin_value[sys_temp_dir] = ${home}`,
    `php_admin_value[session.save_path] = ${home}`,
    ...Object.entries(env).map(([name, value]) => `env[${name}] = ${value}`),
  ]
  writeFileSync(config, lines.join('\n'))
  const flags = ['--nodaemonize', '--force-stderr', ...(isRoot ? ['--allow-to-run-as-root'] : [])]
  return startDaemon(`/usr/sbin/php-fpm${version}`, [...flags, '--fpm-config', config], {
    ready: /ready to handle connections/,
  })
}
