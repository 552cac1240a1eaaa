/** Why a response isn't the server's own word, by the `detail` in its Cache-Status. */
const STAND_INS = {
  offline: 'The server is unreachable',
  timeout: 'The server is slow',
  'stale-if-error': 'The server is failing',
}
const RETRY_EVERY_MS = 5000

const retries = new Set()

/** Has everything that failed, or shows a stored copy, ask again. */
export const retryAll = () => retries.forEach((retry) => retry())
export const onRetry = (retry) => retries.add(retry)
setInterval(retryAll, RETRY_EVERY_MS)

/** A URL's JSON as `value`. `problem` says why there is none, or why it is only a stored copy. */
export async function read(url, init) {
  try {
    const response = await fetch(url, init)
    const detail = /detail=([\w-]+)/.exec(response.headers.get('cache-status'))?.[1]
    if (response.ok) return { value: await response.json(), problem: STAND_INS[detail] }
    const isOffline = detail === 'unusable-offline'
    return { problem: isOffline ? STAND_INS.offline : `The server answered ${response.status}` }
  } catch {
    return { problem: STAND_INS.offline }
  }
}

/** What a card says of a result of `read`. */
export function noteOn({ value, problem }) {
  if (!problem) return ''
  return `${problem}, ${value === undefined ? 'and there is no copy' : 'so this is a stored copy'}.`
}

/**
 * Keeps a card's data. `show` gets what `get` brings, unless the card has been loaded again or reset meanwhile, so a late
 * answer never overwrites a newer one.
 */
export function card(get, show) {
  let latest
  let hasProblem = false
  async function load() {
    const turn = (latest = {})
    hasProblem = false
    const result = await get()
    if (turn !== latest) return
    hasProblem = !!result.problem
    show(result)
  }
  function reset() {
    latest = undefined
    hasProblem = false
  }
  onRetry(() => hasProblem && load())
  return { load, reset }
}
