import { isDeepStrictEqual } from 'node:util'
import {
  changesUser,
  did,
  isInSecondOfChange,
  isNavigation,
  isSignOut,
  isSigningOut,
  isUnderPartition,
  lastChangeOfUser,
  lastWipe,
  lastWriteTo,
  precachedVersion,
  reads,
  since,
  stepsOf,
} from './history.js'
import { isPrecached, redirectsAway, resourceOf } from './resources.js'
import { isReusable } from './standard.js'

const wholeCase = () => 'case'
const eachStep = (_, { index }) => index
const eachUrlAndStep = ({ request }, { index }) => [request.path, index]

/**
 * All that Carafe may do differently from no worker without being better. Each `row` is a heading under "What remains" in
 * docs/differences.md, and `excuses` some kinds of difference where it `applies`. It is good for `limit` differences
 * of each kind on one `occasion`, which `per` puts in words. The first that fits is used.
 */
export const EXEMPTIONS = [
  {
    name: 'unused-early-request',
    row: 'Unused file',
    excuses: ['extra'],
    applies: ({ request }, moment) =>
      isUnusedScript(request, moment) && (!isPublic(moment, 'script') || isAnonymous(request)),
    limit: 1,
    per: 'page and user, until a wipe',
    occasion: (_, moment) => [moment.step.seen.path, moment.step.user, lastWipe(moment)],
  },
  {
    name: 'early-request-without-cookies',
    row: 'Early request',
    excuses: ['sender'],
    applies: ({ request }, moment) =>
      request.name === 'script' &&
      isNavigation(moment.step) &&
      isPublic(moment, 'script') &&
      isAnonymous(request),
    limit: 1,
    per: 'navigation',
    occasion: eachStep,
  },
  {
    name: 'early-request-without-query',
    row: 'Early request',
    excuses: ['sender'],
    applies: ({ request, twin }, { step }) =>
      request.name === 'script' &&
      isNavigation(step) &&
      request.user === twin?.user &&
      [twin.referer.split('?')[0], '/'].includes(request.referer),
    limit: 1,
    per: 'navigation',
    occasion: eachStep,
  },
  {
    name: 'background-refresh',
    row: 'Background refresh',
    excuses: ['extra', 'repeated', 'sender', 'directives'],
    applies: ({ request }, moment) => mayBeRefresh(request, moment),
    limit: 1,
    per: 'URL and read',
    occasion: ({ request }, moment) => [request.path, since(moment, reads(request.name))],
  },
  {
    name: 'revalidation-after-write',
    row: 'Extra revalidation',
    excuses: ['extra', 'directives'],
    applies: ({ request }, moment) => revalidates(request) && lastWriteTo(request, moment),
    limit: 1,
    per: 'URL and write',
    occasion: ({ request }, moment) => [request.path, lastWriteTo(request, moment)],
  },
  {
    name: 'revalidation-after-hard-reload',
    row: 'Extra revalidation',
    excuses: ['extra', 'directives'],
    applies: ({ request }, moment) => revalidates(request) && since(moment, did('hard-reload')),
    limit: 1,
    per: 'URL and hard reload',
    occasion: ({ request }, moment) => [request.path, since(moment, did('hard-reload'))],
  },
  {
    name: 'partition-header',
    row: 'Personal request',
    excuses: ['directives'],
    applies: ({ request }, moment) =>
      moment.scenario.site.partitions &&
      lastChangeOfUser(moment) &&
      skipsBrowsersCache(request) &&
      /^\/(moved\/)?(data|script|slow|poll|quick)\b/.test(request.path),
    limit: 1,
    per: 'URL and read',
    occasion: eachUrlAndStep,
  },
  {
    name: 'redirect-under-partition',
    row: 'Redirect under a partition',
    excuses: ['extra', 'directives'],
    applies: ({ request }, moment) =>
      isUnderPartition(moment) &&
      skipsBrowsersCache(request) &&
      request.name !== 'page' &&
      resourceOf(moment.scenario, request.name)?.redirect,
    limit: 1,
    per: 'URL and read',
    occasion: eachUrlAndStep,
  },
  {
    name: 'request-after-change-of-user',
    row: 'Change of user',
    excuses: ['extra', 'directives'],
    applies: ({ request }, moment) => lastChangeOfUser(moment) && mayBeUsersOwn(request, moment),
    limit: 1,
    per: 'URL and change of user',
    occasion: ({ request }, moment) => [request.path, lastChangeOfUser(moment)],
  },
  {
    name: 'request-while-signing-out',
    row: 'Change of user',
    excuses: ['extra', 'directives'],
    applies: ({ request }, moment) => isSigningOut(moment) && mayBeUsersOwn(request, moment),
    limit: 1,
    per: 'URL and read, for 10 s after a sign-out by fetch or 60 s after a partition was left',
    occasion: eachUrlAndStep,
  },
  {
    name: 'page-without-etag',
    row: 'Page without ETag',
    excuses: ['repeated'],
    applies: ({ request }, moment) => {
      const { control, validator } = moment.scenario.resources.page
      return (
        request.name === 'page' && /private/.test(control) && validator === 'date' && lastChangeOfUser(moment)
      )
    },
    limit: 1,
    per: 'change of user',
    occasion: (_, moment) => lastChangeOfUser(moment),
  },
  {
    name: 'page-at-change-of-user',
    row: 'Page at a change of user',
    excuses: ['repeated'],
    applies: ({ request }, moment) =>
      request.name === 'page' && !isPublic(moment, 'page') && isInSecondOfChange(moment),
    limit: 1,
    per: 'navigation in the second of a change of user',
    occasion: eachStep,
  },
  {
    name: 'no-copy-after-invalidation',
    row: 'Only if cached',
    excuses: ['outcome'],
    applies: ({ seen }, moment) => {
      const { scenario, earlier } = moment
      const invalidates = (step) => changesUser(scenario)(step) || did('write', 'hard-reload')(step)
      const stores = ({ action, seen }) =>
        action.type === 'fetch' && action.cache !== 'no-store' && !seen.error
      return lacksCopy(seen, moment) && earlier.findLastIndex(invalidates) > earlier.findLastIndex(stores)
    },
    limit: 1,
    per: 'read, until the data has been fetched again',
    occasion: eachStep,
  },
  {
    name: 'no-copy-of-unstored-data',
    row: 'Only if cached',
    excuses: ['outcome'],
    applies: ({ seen }, moment) => {
      const { data } = moment.scenario.resources
      const isUseless = !isReusable(data, 'default') && (data.validator === 'none' || data.status !== 200)
      const isUnstored = isSigningOut(moment) || (isUnderPartition(moment) && (isUseless || data.redirect))
      return lacksCopy(seen, moment) && isUnstored
    },
    limit: 1,
    per: 'read',
    occasion: eachStep,
  },
  {
    name: 'user-without-worker',
    row: 'No partition in force',
    excuses: ['other-user'],
    applies: ({ label, bareLabel }, moment) => {
      const isForgotten = lastWipe(moment) && lastWipe(moment) === lastChangeOfUser(moment)
      return label.user === bareLabel?.user && (!moment.step.isControlled || isForgotten)
    },
    limit: 1,
    per: 'read that shows the same user with no worker',
    occasion: ({ label }, { index }) => [label, index],
  },
  {
    name: 'redirected-script-in-memory',
    row: 'Redirected script',
    excuses: ['older', 'other-user'],
    applies: ({ kind, label }, { scenario, step, earlier }) => {
      const { script } = scenario.resources
      const isLastRun = isDeepStrictEqual(label, earlier.findLast(({ seen }) => seen?.script)?.seen.script)
      const isKept =
        refreshes(script) ||
        (isReusable(script, 'default') && !step.requests.some(({ name }) => name === 'script'))
      // A partition has to hold against the memory cache too.
      const isPromised = kind === 'other-user' && scenario.site.partitions
      return script.redirect && isLastRun && isKept && !isPromised
    },
    limit: 1,
    per: 'navigation, for the copy that the tab ran last',
    occasion: eachStep,
  },
  {
    name: 'other-origin-header',
    row: 'Other origins',
    excuses: ['directives'],
    applies: ({ request }) => request.isAway && revalidates(request),
    limit: 1,
    per: 'URL and read',
    occasion: eachUrlAndStep,
  },
  {
    name: 'forbidden-redirect',
    row: 'Handed back',
    excuses: ['repeated'],
    applies: ({ request }, { scenario }) =>
      scenario.site.csp && redirectsAway(scenario, request.name) && !request.isAway,
    limit: 1,
    per: 'URL and installed worker',
    occasion: ({ request }, moment) => {
      const { csp, precache } = moment.scenario.site
      // A worker that its policy forbids everything is installed anew at each visit.
      const install = csp.includes("'none'") ? since(moment, isNavigation) : lastWipe(moment)
      return [request.path, install, precache && precachedVersion(moment)]
    },
  },
  {
    name: 'handed-back-at-wipe',
    row: 'Handed back',
    excuses: ['repeated'],
    applies: ({ request }, { scenario }) =>
      wipesUnannounced(scenario) && request.path === scenario.site.signOutPath,
    // The link is handed back, and the browser may preload that one too.
    limit: 2,
    per: 'wipe',
    occasion: eachStep,
  },
  {
    name: 'link-that-starts-the-worker',
    row: 'Sign-out link',
    excuses: ['repeated'],
    applies: ({ request }, { scenario: { site }, step, earlier }) => {
      // A deploy changes only the origin, and so doesn't start the worker.
      const last = earlier.findLast((other) => !did('deploy')(other))
      const isWipingLink =
        step.action.by === 'link' && request.path === site.signOutPath && /storage/.test(site.clears)
      return isWipingLink && !!last && did('stop-worker')(last)
    },
    limit: 1,
    per: 'link',
    occasion: eachStep,
  },
  {
    name: 'hang-at-wipe',
    row: 'Unusual sign-out',
    excuses: ['outcome'],
    applies: ({ seen }, { scenario, step, bare }) =>
      seen.error === 'hang' && did('back', 'reload')(step) && isSignOut(bare) && wipesUnannounced(scenario),
    limit: 1,
    per: 'case',
    occasion: wholeCase,
  },
  {
    name: 'bypassed-sign-out',
    row: 'Unusual sign-out',
    excuses: ['route'],
    applies: ({ route }, { scenario }) => route.match === scenario.site.signOutPath,
    limit: 1,
    per: 'case',
    occasion: wholeCase,
  },
  {
    name: 'aborted-read',
    row: 'Aborted request',
    excuses: ['extra'],
    applies: ({ request }, { scenario }) =>
      scenario.site.protocol === 'http/1.1' && /^\/poll\/\d+-/.test(request.path),
    limit: 1,
    per: 'aborted poll of a burst',
    occasion: ({ request }) => request.path,
  },
  {
    name: 'redirected-slow-read',
    row: 'Slow read',
    excuses: ['redirected'],
    applies: ({ seen }, { scenario, step }) =>
      scenario.site.protocol === 'http/1.1' &&
      did('burst')(step) &&
      step.requests.some(({ path, status }) => path === seen.path && status === 304),
    limit: 1,
    per: 'read that got a 304',
    occasion: ({ seen }, { index }) => [seen.path, index],
  },
  {
    name: 'idempotency-key',
    row: 'Queued route',
    excuses: ['key'],
    applies: ({ request }, { scenario }) =>
      scenario.site.queue && request.method !== 'GET' && /^\/(data|form)$/.test(request.path),
    limit: 1,
    per: 'write',
    occasion: eachStep,
  },
  {
    name: 'back-to-queued-form',
    row: 'Back to a queued form',
    excuses: ['outcome'],
    applies: ({ seen, bareSeen }, { scenario, step }) =>
      scenario.site.queue && did('back')(step) && !!seen.error && /^\/form/.test(bareSeen.path),
    limit: 1,
    per: 'case',
    occasion: wholeCase,
  },
  {
    name: 'worker-script',
    row: 'Worker script',
    excuses: ['upkeep'],
    applies: ({ request }) => request.path === '/sw.js',
    // The browser's check and the last page's, which may be late, the page's, the worker's and the player's.
    limit: 5,
    per: 'navigation',
    occasion: (_, moment) => since(moment, isNavigation),
  },
  {
    name: 'script-of-first-visit',
    row: 'First visit',
    excuses: ['extra'],
    applies: ({ request }, moment) =>
      (request.name === 'script' || request.path === '/app.js') && lastWipe(moment),
    limit: 1,
    per: 'script and wipe',
    occasion: ({ request }, moment) => [request.path, lastWipe(moment)],
  },
  {
    name: 'precache-download',
    row: 'Precache requests',
    excuses: ['upkeep'],
    applies: ({ request }) => request.method === 'GET' && isPrecached(request.name),
    limit: 1,
    per: 'file and deploy, until a wipe',
    occasion: ({ request }, moment) => [request.path, moment.step.versions.shell, lastWipe(moment)],
  },
  {
    name: 'precache-check',
    row: 'Precache requests',
    excuses: ['upkeep'],
    applies: ({ request }, moment) =>
      request.method === 'HEAD' && request.name === 'shell' && since(moment, did('deploy', 'reload')),
    limit: 1,
    per: 'deploy or reload',
    occasion: (_, moment) => since(moment, did('deploy', 'reload')),
  },
  {
    name: 'precache-comparison',
    row: 'Precache requests',
    excuses: ['upkeep'],
    applies: ({ request }, moment) =>
      request.name === 'shell' &&
      did('reload')(moment.step) &&
      moment.step.versions.shell > precachedVersion(moment),
    limit: 1,
    per: 'deploy that a reload meets',
    occasion: (_, { step }) => step.versions.shell,
  },
  {
    name: 'previous-version',
    row: 'Previous version',
    excuses: ['older'],
    applies: ({ label }, moment) =>
      moment.scenario.site.precache && isPrecached(label.name) && label.version >= precachedVersion(moment),
    limit: 1,
    per: 'file and deploy',
    occasion: ({ label }, { step }) => [label.name, step.versions.shell],
  },
]

/** The manual says to bypass a sign-out that clears storage, if a script sends it to an unusual address. */
export function exemptRoutes(scenario) {
  const isSentByScript = scenario.actions.some(({ by }) => by === 'fetch')
  return wipesUnannounced(scenario) && isSentByScript
    ? [{ match: scenario.site.signOutPath, bypass: true }]
    : []
}

/** A refresh may reach the origin during a later action, but never makes for more requests than there were reads. */
function mayBeRefresh(request, moment) {
  const { name, path } = request
  const resource = resourceOf(moment.scenario, name)
  if (!resource || !refreshes(resource)) return false
  const steps = stepsOf(moment)
  const readings = steps.filter(reads(name))
  const sent = steps
    .flatMap(({ requests }) => requests)
    .filter((other) => other.method === 'GET' && other.path === path)
  // A refresh goes through the read's redirect again.
  const perRead = resource.redirect && !path.startsWith('/moved/') ? 2 : 1
  const isReaders = request.isAway || [moment.step.user, readings.at(-1)?.user].includes(request.user)
  return isReaders && sent.indexOf(request) < readings.length * perRead
}

const refreshes = ({ control }) => /stale-while-revalidate/.test(control)

const revalidates = ({ cacheControl }) => cacheControl === 'max-age=0'

const skipsBrowsersCache = ({ cacheControl }) => cacheControl === 'no-cache'

const isUnusedScript = (request, { step, earlier }) =>
  request.name === 'script' && isNavigation(step) && !reads('script')(step) && earlier.some(reads('script'))

const lacksCopy = (seen, { step }) => step.action.cache === 'only-if-cached' && seen.error === 'TypeError'

const isPublic = ({ scenario }, name) => /public/.test(resourceOf(scenario, name).control)

const mayBeUsersOwn = (request, moment) =>
  !!request.name && !isPublic(moment, request.name) && !isUnusedScript(request, moment)

const isAnonymous = ({ user, referer }) => user === 'nobody' && !referer.includes('?')

const wipesUnannounced = ({ site }) => site.signOutPath !== '/logout' && /storage/.test(site.clears)
