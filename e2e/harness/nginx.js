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

async function freePort() {
  const vacated = await new Origin().start()
  await vacated.stop()
  return vacated.port
}

/**
 * Starts nginx on loopback with `server` as its server block. `home` is a folder for its own files. `http` holds more
 * directives for the http block, and `port` brings an nginx that was stopped back at its address.
 */
export async function startNginx(home, server, { http = '', port } = {}) {
  const binary = findNginx()
  port ??= await freePort()
  const url = `http://127.0.0.1:${port}`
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
      ${http}
      server { listen 127.0.0.1:${port}; ${server} }
    }`,
  )
  const child = spawn(binary, ['-p', home, '-c', 'nginx.conf', '-e', 'stderr'], {
    stdio: ['ignore', 'ignore', 'inherit'],
  })
  // A test that times out never gets to stop it.
  const kill = () => child.kill()
  process.once('exit', kill)
  const exited = once(child, 'exit').finally(() => process.off('exit', kill))
  // It says nothing when it is listening.
  while (
    !(await fetch(url).then(
      ({ body }) => body.cancel().then(() => true),
      () => false,
    ))
  ) {
    if (child.exitCode !== null) throw new Error('nginx did not start.')
    await delay(20)
  }
  return {
    url,
    port,
    log: () => readFileSync(join(home, 'access.log'), 'utf8').trim().split('\n'),
    stop: () => (kill(), exited),
  }
}
