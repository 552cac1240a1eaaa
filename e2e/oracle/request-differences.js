import { isDeepStrictEqual } from 'node:util'

const isWrite = ({ method }) => method !== 'GET' && method !== 'HEAD'
const targetOf = ({ method, isAway, path }) => `${method} ${isAway ? 'away' : ''}${path}`

/** What only a site with a worker has: the worker's script, and what the worker asks for on no page's behalf. */
const isUpkeep = ({ path, referer }) => path === '/sw.js' || referer === '/sw.js'

/**
 * Every way in which the origin received something at this moment that it didn't with no worker. `saved` counts, for
 * each URL, the requests that Carafe has saved so far. Asking later than the browser did is not asking more often.
 */
export function* requestDifferences(moment, saved) {
  const { step, bare } = moment
  yield* writeDifferences(moment)

  const bareReads = bare.requests.filter((request) => !isWrite(request))
  for (const target of bareReads.map(targetOf)) saved.set(target, (saved.get(target) ?? 0) + 1)
  const targets = []
  for (const request of step.requests.filter((request) => !isWrite(request))) {
    const check = request.name === 'slow' ? 'burst' : 'requests'
    const target = targetOf(request)
    const twins = bareReads.filter((other) => targetOf(other) === target)
    const number = targets.filter((other) => other === target).length
    if (isUpkeep(request)) {
      yield { check, kind: 'upkeep', request }
      continue
    }
    targets.push(target)
    if (number >= Math.max(1, twins.length)) yield { check, kind: 'repeated', request }
    else if (saved.get(target)) saved.set(target, saved.get(target) - 1)
    else yield { check, kind: 'extra', request }
    yield* headerDifferences(moment, request, twins[number])
  }
}

function* writeDifferences({ step, bare }) {
  const writes = ({ requests }) =>
    requests
      .filter(isWrite)
      .map(({ method, path, user, referer, body }) => [method, path, user, referer, body])
  if (!isDeepStrictEqual(writes(bare), writes(step))) yield { check: 'writes', kind: 'writes' }
  for (const request of step.requests) if (request.hasKey) yield { check: 'headers', kind: 'key', request }
}

/** `twin` is the same request with no worker, if there was one. */
function* headerDifferences({ step, earlier }, request, twin) {
  // An action that changes the user begins with the last one's cookie.
  const users = request.isAway ? ['nobody'] : [step.user, earlier.at(-1)?.user ?? 'nobody']
  const isSameSender = twin
    ? request.user === twin.user && request.referer === twin.referer
    : users.includes(request.user)
  if (!isSameSender) yield { check: 'headers', kind: 'sender', request, twin }
  if (twin && (request.cacheControl !== twin.cacheControl || request.pragma !== twin.pragma))
    yield { check: 'headers', kind: 'directives', request, twin }
}
