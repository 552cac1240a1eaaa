import { isDeepStrictEqual } from 'node:util'
import { isPersonal } from './generated-site.js'

/** After these, Carafe asks the origin about copies that the browser would have used. That makes it fresher. */
const DOUBTING = ['write', 'form', 'sign-out', 'hard-reload']

const isSignOut = ({ seen }) => seen?.label?.name === 'bye'
const wipesUnannounced = ({ signOutPath, clears }) => signOutPath !== '/logout' && /storage/.test(clears)

/** RFC 9111 §4: whether a copy may answer with no request. */
function isReusable({ control, validator, age, vary }, cache) {
  if (/no-store/.test(control) || vary === '*') return false
  if (cache === 'force-cache' || cache === 'only-if-cached') return true
  if (cache !== 'default' || /no-cache/.test(control)) return false
  if (/^max-age=0, stale-while/.test(control)) return !age
  if (/max-age=\d/.test(control)) return /max-age=3600/.test(control) && !age
  return validator === 'date' && !/must-revalidate/.test(control)
}

/** How an action asks for a resource, as a cache mode. */
function modeOf({ type, cache }, name) {
  if (type === 'fetch') return cache
  if (type === 'back') return 'force-cache'
  if (type === 'hard-reload') return 'reload'
  return type === 'reload' && name === 'page' ? 'no-cache' : 'default'
}

/**
 * Compares a play with Carafe against the same with no worker. Carafe may differ only by being fresher, by saving a
 * request that the standard lets it save, or as the manual's table of differences says. Returns the first problem.
 */
export function compare(scenario, bare, ours) {
  /** For each resource, the oldest version that a write or a hard reload has left usable. */
  const floors = { page: 0, data: 0, script: 0 }
  const excess = new Map()
  let doubts = 0
  let hasRunScript = false
  let hasSignedOut = false
  for (const [i, step] of ours.entries()) {
    const oracle = bare[i]
    if (!oracle) break
    const { type } = step.action
    if (DOUBTING.includes(type) || isSignOut(step) || (type === 'sign-in' && scenario.site.partitions))
      doubts++
    // Looking ahead asks for the script that other pages have used, beside a page that may turn out not to.
    if (hasRunScript && !step.seen?.script && step.requests.some(({ path }) => path === '/script'))
      excess.set('/script', (excess.get('/script') ?? 0) - 1)
    hasRunScript ||= !!step.seen?.script
    hasSignedOut ||= type === 'sign-out'
    // A wipe takes with it all that Carafe knew of who had been there.
    step.wasWiped = hasSignedOut && /storage/.test(scenario.site.clears)
    const check =
      checkSeen(scenario, oracle, step, floors, doubts) ??
      checkRequests(scenario, oracle, step, excess, doubts, hasSignedOut)
    if (check) return { check, step: i, action: step.action, bare: oracle, ours: step }
    // As the table says, a hard reload doesn't reach a fresh script in the memory cache of controlled pages.
    const script = isInBackground(scenario.resources.script) && step.seen?.script
    const labels = [step.seen?.label, script].filter((label) => label?.version)
    if (type === 'hard-reload') for (const { name, version } of labels) floors[name] = version
    if (type === 'write' && !step.seen.error && !scenario.resources.data.redirect)
      floors.data = step.versions.data
  }
  return undefined
}

function checkSeen(scenario, oracle, step, floors, doubts) {
  const { label, script, ...rest } = step.seen ?? {}
  const { label: bareLabel, script: bareScript, ...bareRest } = oracle.seen ?? {}
  const { cache } = step.action
  // The standard lets a cache drop a copy, or keep one that the browser's has dropped.
  const differsInHaving = cache === 'only-if-cached' && !rest.error !== !bareRest.error
  // As the table says, a page's memory cache can't see a redirect that a worker has followed.
  const { script: resource } = scenario.resources
  const isRemembered =
    (resource.redirect && isInBackground(resource)) ||
    // Nor does it see cookies, with a worker or without.
    ((resource.redirect || (resource.vary === 'Cookie' && !scenario.site.partitions)) &&
      isReusable(resource, 'default') &&
      !step.requests.some(({ name }) => name === 'script'))
  // As the table says too, only a link to an unusual address that clears storage can be followed again.
  const isStranded = rest.error === 'hang' && isSignOut(oracle) && /back|reload/.test(step.action.type)
  if (isStranded && wipesUnannounced(scenario.site)) return undefined
  if (differsInHaving && rest.error) return doubts ? undefined : 'page'
  if (!differsInHaving && !isDeepStrictEqual(rest, bareRest)) return 'page'
  return (
    checkLabel(scenario, step, label, differsInHaving ? label : bareLabel, floors, differsInHaving) ??
    (isRemembered && script && bareScript
      ? undefined
      : checkLabel(scenario, step, script, bareScript, floors))
  )
}

function checkLabel({ site, resources }, step, label, bareLabel, floors, isOursAlone = false) {
  if (!label?.version || !bareLabel?.version) return isDeepStrictEqual(label, bareLabel) ? undefined : 'page'
  const resource = resources[label.name]
  if (label.name !== bareLabel.name || label.variant !== bareLabel.variant) return 'page'

  // What was made for nobody can give nobody away, and is no worse where the browser has the wrong copy too.
  const isOwn =
    !isPersonal(resource) ||
    label.user === step.user ||
    (label.user === 'nobody' && bareLabel.user !== step.user)
  // With no partition, the browser's own cache sets the standard. So it does for a page that has passed the worker.
  const isAsExposed =
    !isOursAlone && label.user === bareLabel.user && (!site.partitions || !step.isControlled || step.wasWiped)
  if (!isOwn && !isAsExposed) return 'user'

  if (label.version >= bareLabel.version && !isOursAlone) return undefined
  const maySave = isReusable(resource, modeOf(step.action, label.name)) && label.version >= floors[label.name]
  return maySave || label.version === step.versions[label.name] ? undefined : 'stale'
}

function checkRequests({ site, resources }, oracle, step, excess, doubts, hasSignedOut) {
  const writes = ({ requests }) =>
    requests.filter(({ method }) => method !== 'GET').map(({ method, path, user }) => [method, path, user])
  if (!isDeepStrictEqual(writes(oracle), writes(step))) return 'writes'

  for (const { path, method } of oracle.requests)
    if (method === 'GET') excess.set(path, (excess.get(path) ?? 0) - 1)
  for (const request of step.requests.filter(({ method }) => method === 'GET')) {
    const { path, name } = request
    excess.set(path, (excess.get(path) ?? 0) + 1)
    if (
      request.user !== step.user &&
      !request.isAway &&
      !step.action.type.startsWith('sign-') &&
      !isSignOut(step) &&
      !isInBackground(resources[name])
    )
      return 'headers'
    // Under a partition, what is personal is kept out of the browser's cache, which shows in the request.
    if (site.partitions && doubts) continue
    // What is dated within the second of a sign-out may be from before it, and is asked about again.
    if (hasSignedOut && request.cacheControl) excess.set(path, excess.get(path) - 1)
    if (excess.get(path) > doubts + allowance(site, resources[name], step)) return 'requests'
    const twin = oracle.requests.find((other) => other.path === path && other.method === 'GET')
    const sent = ({ referer, cacheControl, pragma }) => (doubts ? [referer] : [referer, cacheControl, pragma])
    if (twin && !isInBackground(resources[name]) && !isDeepStrictEqual(sent(twin), sent(request)))
      return 'headers'
  }
  return undefined
}

/** A refresh may reach the origin during a later action. */
const isInBackground = (resource) => /stale-while-revalidate/.test(resource?.control)

function allowance(site, resource, { action, seen }) {
  const { csp } = site
  // A GET that is handed back to the browser reaches the origin again.
  const isHandedBack = csp && resource?.redirect.includes('away')
  const isWiping = (action.type === 'sign-out' || isSignOut({ seen })) && wipesUnannounced(site)
  // A worker that its policy forbids everything is installed anew, and has to learn again, at each visit.
  const isForgetful = isHandedBack && csp.includes("'none'")
  return isInBackground(resource) || isWiping || isForgetful ? Infinity : Number(!!isHandedBack)
}
