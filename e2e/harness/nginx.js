import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { Origin } from './origin.js'
import { aptInstall, isRoot, onPath } from './programs.js'

function findNginx() {
  const installed = () => onPath('nginx') ?? ['/usr/sbin/nginx'].find(existsSync)
  const path = installed() ?? (aptInstall('nginx-light') && installed())
  if (!path)
    throw new Error('These tests need nginx. Run "sudo apt-get install nginx-light" or "brew install nginx".')
  return path
}

/** Starts nginx on loopback with `server` as its server block. `home` is a folder for its own files. */
export async function startNginx(home, server) {
  const binary = findNginx()
  const vacated = await new Origin().start()
  await vacated.stop()
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${home}/${name};`,
  )
  writeFileSync(
    join(home, 'nginx.conf'),
    `daemon off; pid ${home}/pid; ${isRoot ? `user ${userInfo().username};` : ''}
    events {}
    http {
      ${temporary.join(' ')}
      log_format brief '$request_method $uri $status $body_bytes_sent';
      access_log ${home}/access.log brief;
      types { text/html html; text/javascript js; text/css css; image/svg+xml svg; }
      server { listen 127.0.0.1:${vacated.port}; ${server} }
    }`,
  )
  const child = spawn(binary, ['-p', home, '-c', 'nginx.conf', '-e', 'stderr'], {
    stdio: ['ignore', 'ignore', 'inherit'],
  })
  const exited = once(child, 'exit')
  // It says nothing when it is listening.
  while (
    !(await fetch(vacated.url).then(
      ({ body }) => body.cancel().then(() => true),
      () => false,
    ))
  ) {
    if (child.exitCode !== null) throw new Error('nginx did not start.')
    await delay(20)
  }
  return {
    url: vacated.url,
    log: () => readFileSync(join(home, 'access.log'), 'utf8').trim().split('\n'),
    stop: () => (child.kill(), exited),
  }
}
