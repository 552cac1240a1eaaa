import { isDeepStrictEqual } from 'node:util'
import { changesUser, isNavigation, isSignOut, latest, reads, since, stepsOf, wipes } from './history.js'
import { isPrecached, redirectsAway, resourceOf } from './resources.js'
import { isReusable } from './standard.js'

const SIGN_OUT_MS = 10_000
const PARTITION_LEFT_MS = 60_000

/**
 * All that Carafe may do differently from no worker without being better. Each stands for a `row` of "What remains" in
 * docs/differences.md, and `excuses` some kinds of difference. `occasion` gives nothing for a difference that it
 * doesn't cover, and otherwise what its uses are counted against. It is good for `limit` uses on each occasion, and
 * `per` says in words what an occasion is. The first that fits is used.
 */
export const EXEMPTIONS = [
  {
    name: 'unused-early-request',
    row: 'Unused file',
    excuses: ['extra'],
    limit: 1,
    per: 'page and user, until a wipe',
    occasion: ({ request }, moment) =>
      isUnusedScript(request, moment) &&
      (!isPublic(moment, 'script') || isAnonymous(request)) && [
        request.path,
        moment.step.seen.path,
        moment.step.user,
        since(moment, wipes(moment.scenario)),
      ],
  },
  {
    name: 'early-request-without-cookies',
    row: 'Early request',
    excuses: ['sender'],
    limit: 1,
    per: 'navigation',
    occasion: ({ request }, moment) =>
      request.name === 'script' &&
      isNavigation(moment.step) &&
      isPublic(moment, 'script') &&
      isAnonymous(request) && [moment.index],
  },
  {
    name: 'background-refresh',
    row: 'Background refresh',
    excuses: ['extra', 'repeated', 'sender', 'directives'],
    limit: 1,
    per: 'read, for each kind of difference',
    occasion: ({ kind, request }, moment) => {
      const { name, path } = request
      if (!/stale-while-revalidate/.test(resourceOf(moment.scenario, name)?.control)) return undefined
      const steps = stepsOf(moment)
      const sent = steps
        .flatMap(({ requests }) => requests)
        .filter((other) => other.method === 'GET' && other.path === path)
      const read = since(moment, reads(name))
      // The refresh goes through a redirect again, and so that one may be asked for twice.
      const perRead = resourceOf(moment.scenario, name).redirect && !path.startsWith('/moved/') ? 2 : 1
      return read && sent.indexOf(request) < steps.filter(reads(name)).length * perRead && [kind, path, read]
    },
  },
  {
    name: 'revalidation-after-write',
    row: 'Extra revalidation',
    excuses: ['extra', 'directives'],
    limit: 1,
    per: 'URL and write',
    occasion: revalidationAfter(
      (request) =>
        ({ action, seen }) =>
          request.name === 'data'
            ? action.type === 'write' && seen.status < 400
            : request.name === 'page' && action.type === 'form' && action.redirects,
    ),
  },
  {
    name: 'revalidation-after-hard-reload',
    row: 'Extra revalidation',
    excuses: ['extra', 'directives'],
    limit: 1,
    per: 'URL and hard reload',
    occasion: revalidationAfter(
      () =>
        ({ action }) =>
          action.type === 'hard-reload',
    ),
  },
  {
    name: 'partition-header',
    row: 'Personal request',
    excuses: ['directives'],
    limit: 1,
    per: 'URL and read',
    occasion: ({ request }, moment) =>
      moment.scenario.site.partitions &&
      request.cacheControl === 'no-cache' &&
      since(moment, changesUser(moment.scenario)) &&
      /^(data|slow|script)$|^\/(poll|quick)/.test(request.name ?? request.path) && [
        request.path,
        moment.index,
      ],
  },
  {
    name: 'redirect-under-partition',
    row: 'Redirect under a partition',
    excuses: ['extra', 'directives'],
    limit: 1,
    per: 'URL and read',
    occasion: ({ kind, request }, moment) => {
      const { scenario, step, index } = moment
      const isRedirected = request.name !== 'page' && resourceOf(scenario, request.name)?.redirect
      return (
        scenario.site.partitions &&
        step.user !== 'nobody' &&
        isRedirected &&
        request.cacheControl === 'no-cache' && [kind, request.path, index]
      )
    },
  },
  {
    name: 'request-after-change-of-user',
    row: 'Change of user',
    excuses: ['extra', 'directives'],
    limit: 1,
    per: 'URL and change of user',
    occasion: ({ kind, request }, moment) => {
      const change = since(moment, changesUser(moment.scenario))
      return change && mayBeUsersOwn(request, moment) && [kind, request.path, change]
    },
  },
  {
    name: 'request-while-signing-out',
    row: 'Change of user',
    excuses: ['extra', 'directives'],
    limit: 1,
    per: 'URL and read, for 10 s after a sign-out by fetch or 60 s after a partition was left',
    occasion: ({ kind, request }, moment) =>
      mayBeUsersOwn(request, moment) && isSigningOut(moment) && [kind, request.path, moment.index],
  },
  {
    name: 'page-without-etag',
    row: 'Page without ETag',
    excuses: ['repeated'],
    limit: 1,
    per: 'change of user',
    occasion: ({ request }, moment) => {
      const { control, validator } = moment.scenario.resources.page
      return (
        request.name === 'page' &&
        /private/.test(control) &&
        validator === 'date' &&
        since(moment, changesUser(moment.scenario))
      )
    },
  },
  {
    name: 'no-copy-after-invalidation',
    row: 'Only if cached',
    excuses: ['outcome'],
    limit: 1,
    per: 'read, until the data has been fetched again',
    occasion: ({ seen }, moment) => {
      const { scenario, earlier, index } = moment
      const invalidates = (step) =>
        changesUser(scenario)(step) || /^(write|hard-reload)$/.test(step.action.type)
      const stores = ({ action, seen }) =>
        action.type === 'fetch' && action.cache !== 'no-store' && !seen.error
      return (
        lacksCopy(seen, moment) &&
        earlier.findLastIndex(invalidates) > earlier.findLastIndex(stores) && [index]
      )
    },
  },
  {
    name: 'no-copy-of-unstored-data',
    row: 'Only if cached',
    excuses: ['outcome'],
    limit: 1,
    per: 'read',
    occasion: ({ seen }, moment) => {
      const { site, resources } = moment.scenario
      const { data } = resources
      const isUseless = !isReusable(data, 'default') && (data.validator === 'none' || data.status !== 200)
      const isUnderPartition = site.partitions && moment.step.user !== 'nobody'
      const isUnstored = isSigningOut(moment) || (isUnderPartition && (isUseless || data.redirect))
      return lacksCopy(seen, moment) && isUnstored && [moment.index]
    },
  },
  {
    name: 'user-without-worker',
    row: 'No partition in force',
    excuses: ['other-user'],
    limit: 1,
    per: 'read that shows the same user with no worker',
    occasion: ({ label, bareLabel }, moment) => {
      const { scenario, step, index } = moment
      const change = latest(moment, changesUser(scenario))
      const isForgotten = !!change && wipes(scenario)(change)
      return label.user === bareLabel?.user && (!step.isControlled || isForgotten) && [label, index]
    },
  },
  {
    name: 'redirected-script-in-memory',
    row: 'Redirected script',
    excuses: ['older', 'other-user'],
    limit: 1,
    per: 'navigation, for the copy that the tab ran last',
    occasion: ({ kind, label }, { scenario, step, earlier, index }) => {
      const { script } = scenario.resources
      const isLastRun = isDeepStrictEqual(label, earlier.findLast(({ seen }) => seen?.script)?.seen.script)
      const isKept =
        /stale-while-revalidate/.test(script.control) ||
        (isReusable(script, 'default') && !step.requests.some(({ name }) => name === 'script'))
      // A partition has to hold against the memory cache too.
      const isPromised = kind === 'other-user' && scenario.site.partitions
      return script.redirect && isLastRun && isKept && !isPromised && [kind, index]
    },
  },
  {
    name: 'other-origin-header',
    row: 'Other origins',
    excuses: ['directives'],
    limit: 1,
    per: 'read',
    occasion: ({ request }, moment) =>
      request.isAway && request.cacheControl === 'max-age=0' && [request.path, moment.index],
  },
  {
    name: 'forbidden-redirect',
    row: 'Handed back',
    excuses: ['repeated'],
    limit: 1,
    per: 'URL and installed worker',
    occasion: ({ request }, moment) => {
      const { scenario } = moment
      const { csp, precache } = scenario.site
      // A worker that its policy forbids everything is installed anew at each visit.
      const install = since(moment, csp.includes("'none'") ? isNavigation : wipes(scenario))
      const version = precache && moment.earlier.findLast(isNavigation)?.versions.shell
      return (
        csp && redirectsAway(scenario, request.name) && !request.isAway && [request.path, install, version]
      )
    },
  },
  {
    name: 'handed-back-at-wipe',
    row: 'Handed back',
    excuses: ['repeated'],
    limit: 1,
    per: 'wipe',
    occasion: ({ request }, moment) =>
      wipesUnannounced(moment.scenario) &&
      request.path === moment.scenario.site.signOutPath && [moment.index],
  },
  {
    name: 'hang-at-wipe',
    row: 'Unusual sign-out',
    excuses: ['outcome'],
    limit: 1,
    per: 'case',
    occasion: ({ seen }, { scenario, step, bare }) =>
      seen.error === 'hang' &&
      /^(back|reload)$/.test(step.action.type) &&
      isSignOut(bare) &&
      wipesUnannounced(scenario),
  },
  {
    name: 'bypassed-sign-out',
    row: 'Unusual sign-out',
    excuses: ['route'],
    limit: 1,
    per: 'case',
    occasion: ({ route }, { scenario }) => route.match === scenario.site.signOutPath,
  },
  {
    name: 'aborted-read',
    row: 'Aborted request',
    excuses: ['extra'],
    limit: 1,
    per: 'aborted read that had no connection yet',
    occasion: ({ request }, { scenario }) =>
      scenario.site.protocol === 'http/1.1' && /^\/poll\/\d+-/.test(request.path) && request.path,
  },
  {
    name: 'redirected-slow-read',
    row: 'Slow read',
    excuses: ['redirected'],
    limit: 1,
    per: 'read',
    occasion: ({ seen }, { scenario, step, index }) =>
      scenario.site.protocol === 'http/1.1' &&
      step.action.type === 'burst' &&
      step.requests.some(({ path, status }) => path === seen.path && status === 304) && [seen.path, index],
  },
  {
    name: 'idempotency-key',
    row: 'Queued route',
    excuses: ['key'],
    limit: 1,
    per: 'write',
    occasion: ({ request }, { scenario, index }) =>
      scenario.site.queue && request.method !== 'GET' && /^\/(data|form)$/.test(request.path) && [index],
  },
  {
    name: 'worker-script',
    row: 'Worker script',
    excuses: ['upkeep'],
    // The browser's check and the last page's, which may be late, the page's, the worker's and the player's.
    limit: 5,
    per: 'navigation',
    occasion: ({ request }, moment) => request.path === '/sw.js' && [since(moment, isNavigation)],
  },
  {
    name: 'script-of-first-visit',
    row: 'First visit',
    excuses: ['upkeep'],
    limit: 1,
    per: 'script and wipe',
    occasion: ({ request }, moment) => {
      const wipe = since(moment, wipes(moment.scenario))
      return (request.name === 'script' || request.path === '/app.js') && wipe && [request.path, wipe]
    },
  },
  {
    name: 'precache-download',
    row: 'Precache requests',
    excuses: ['upkeep'],
    limit: 1,
    per: 'file and deploy, until a wipe',
    occasion: ({ request }, moment) =>
      request.method === 'GET' &&
      isPrecached(request.name) && [
        request.path,
        moment.step.versions.shell,
        since(moment, wipes(moment.scenario)),
      ],
  },
  {
    name: 'precache-check',
    row: 'Precache requests',
    excuses: ['upkeep'],
    limit: 1,
    per: 'deploy or reload',
    occasion: ({ request }, moment) =>
      request.method === 'HEAD' &&
      request.name === 'shell' &&
      since(moment, ({ action }) => /^(deploy|reload)$/.test(action.type)),
  },
  {
    name: 'previous-version',
    row: 'Previous version',
    excuses: ['older'],
    limit: 1,
    per: 'file and deploy',
    occasion: ({ label }, moment) => {
      const installed = moment.earlier.findLast(isNavigation)?.versions.shell ?? 1
      return (
        isPrecached(label.name) &&
        moment.scenario.site.precache &&
        label.version >= installed && [label.name, moment.step.versions.shell]
      )
    },
  },
]

/** The manual says to bypass a sign-out that clears storage, if a script sends it to an unusual address. */
export function exemptRoutes(scenario) {
  const isSentByScript = scenario.actions.some(({ by }) => by === 'fetch')
  return wipesUnannounced(scenario) && isSentByScript
    ? [{ match: scenario.site.signOutPath, bypass: true }]
    : []
}

function revalidationAfter(isCauseFor) {
  return ({ kind, request }, moment) => {
    const cause = since(moment, isCauseFor(request))
    return cause && request.cacheControl === 'max-age=0' && [kind, request.path, cause]
  }
}

function isSigningOut(moment) {
  const change = latest(moment, changesUser(moment.scenario))
  if (!change || !isSignOut(change)) return false
  const elapsed = moment.step.startedAt - change.endedAt
  return (
    (!!moment.scenario.site.partitions && elapsed < PARTITION_LEFT_MS) ||
    (change.action.by === 'fetch' && elapsed < SIGN_OUT_MS)
  )
}

const isUnusedScript = (request, { step, earlier }) =>
  request.name === 'script' && isNavigation(step) && !reads('script')(step) && earlier.some(reads('script'))

const lacksCopy = (seen, { step }) => step.action.cache === 'only-if-cached' && seen.error === 'TypeError'

const isPublic = ({ scenario }, name) => /public/.test(resourceOf(scenario, name).control)

const mayBeUsersOwn = (request, moment) =>
  !!request.name && !isPublic(moment, request.name) && !isUnusedScript(request, moment)

const isAnonymous = ({ user, referer }) => user === 'nobody' && !referer.includes('?')

const wipesUnannounced = ({ site }) => site.signOutPath !== '/logout' && /storage/.test(site.clears)
