import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { globSync } from 'tinyglobby'
import { launch } from '../harness/chromium.js'
import { Origin } from '../harness/origin.js'
import { aptInstall, onPath } from '../harness/programs.js'

function need(names, ...packages) {
  const path = onPath(...names) ?? (aptInstall(...packages) && onPath(...names))
  if (!path) throw new Error(`${names[0]} is not on PATH. Run "sudo apt-get install ${packages.join(' ')}".`)
  return path
}

/** Starts a program in a process group of its own, with `home` for its files. Returns what ends the group. */
function start(command, args, home) {
  const env = { ...process.env, HOME: home, XDG_CACHE_HOME: home, XDG_DATA_HOME: home, XDG_CONFIG_HOME: home }
  const child = spawn(command, args, { env, detached: true, stdio: 'ignore' })
  const exited = once(child, 'exit')
  return async () => {
    if (child.exitCode === null) process.kill(-child.pid, 'SIGTERM')
    await exited
  }
}

/** Each opens a URL with a new profile, and returns a function that closes the browser. */
export const BROWSERS = {
  async chromium(url, profile) {
    const context = await launch(profile)
    await (await context.newPage()).goto(url)
    return () => context.close()
  },

  async firefox(url, profile) {
    // Firefox calls home at start. With no DNS, and a proxy of ours that answers 404, it stays on loopback.
    const sink = await new Origin().start()
    const preferences = {
      'network.dns.disabled': true,
      'network.trr.mode': 5,
      'network.proxy.type': 1,
      'network.proxy.http': '127.0.0.1',
      'network.proxy.http_port': sink.port,
      'network.proxy.ssl': '127.0.0.1',
      'network.proxy.ssl_port': sink.port,
      'network.proxy.failover_direct': false,
      'network.proxy.allow_bypass': false,
      'network.captive-portal-service.enabled': false,
      'network.connectivity-service.enabled': false,
      'datareporting.policy.dataSubmissionEnabled': false,
      'browser.aboutwelcome.enabled': false,
      // It stops an idle worker after 12 seconds and not 30 or 60, which shortens the check for that.
      'dom.serviceWorkers.idle_timeout': 12_000,
      'dom.serviceWorkers.idle_extended_timeout': 2000,
    }
    const lines = Object.entries(preferences).map(
      ([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});\n`,
    )
    writeFileSync(join(profile, 'user.js'), lines.join(''))
    const stop = start(
      need(['firefox-esr', 'firefox'], 'firefox-esr'),
      ['--headless', '--no-remote', '--profile', profile, url],
      profile,
    )
    return () => stop().then(() => sink.stop())
  },

  async webkit(url, profile) {
    const driver = need(['WebKitWebDriver'], 'webkit2gtk-driver')
    const xvfb = need(['xvfb-run'], 'xvfb', 'xauth')
    const [binary] = globSync('*/webkit*/MiniBrowser', { cwd: '/usr/lib', absolute: true }).sort().reverse()
    const vacated = await new Origin().start()
    await vacated.stop()
    const stop = start(xvfb, ['-a', driver, `--port=${vacated.port}`], profile)
    const post = async (path, body) => {
      const { value } = await (
        await fetch(vacated.url + path, { method: 'POST', body: JSON.stringify(body) })
      ).json()
      if (value?.error) throw new Error(`WebKitWebDriver: ${value.message}`)
      return value
    }
    try {
      // The driver says nothing when it is listening.
      for (const deadline = Date.now() + 30_000; Date.now() < deadline; await delay(100)) {
        if (await fetch(`${vacated.url}/status`).catch(() => false)) break
      }
      const alwaysMatch = { 'webkitgtk:browserOptions': { binary, args: ['--automation'] } }
      const { sessionId } = await post('/session', { capabilities: { alwaysMatch } })
      await post(`/session/${sessionId}/url`, { url })
    } catch (error) {
      await stop()
      throw error
    }
    return stop
  },
}
