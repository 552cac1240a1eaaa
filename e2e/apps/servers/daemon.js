import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { promisify } from 'node:util'

/** Runs a program to its end, and returns what it printed. */
export async function run(program, args, options) {
  const { stdout } = await promisify(execFile)(program, args, options).catch((error) => {
    throw new Error(`${error.message}${error.stdout}`)
  })
  return stdout
}

/** Starts a server, and waits until its error output matches `ready`. Returns a function that stops it. */
export async function startDaemon(program, args, { ready, ...options }) {
  const child = spawn(program, args, { ...options, stdio: ['ignore', 'ignore', 'pipe'] })
  const exited = once(child, 'exit')
  const kill = () => child.kill()
  // A test that times out never gets to stop its servers.
  process.once('exit', kill)
  let output = ''
  await new Promise((resolve, reject) => {
    child.stderr.on('data', (text) => ready.test((output += text)) && resolve())
    exited.then(() => reject(new Error(`${program} did not start:\n${output}`)), reject)
  })
  return async () => {
    process.off('exit', kill)
    kill()
    await exited
  }
}
