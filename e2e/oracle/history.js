// What has happened by a moment of a play. A moment has the `scenario`, Carafe's `step` and its `index`, the same step
// with no worker in `bare`, and Carafe's `earlier` steps.

const SIGN_OUT_MS = 10_000
const PARTITION_LEFT_MS = 60_000

export const stepsOf = ({ earlier, step }) => [...earlier, step]

export const did =
  (...types) =>
  ({ action }) =>
    types.includes(action.type)

/** Names the latest step that passes the test, this one included, for a bound to be counted against. */
export function since(moment, test) {
  const index = stepsOf(moment).findLastIndex(test)
  return index < 0 ? undefined : `step ${index}`
}

export const isNavigation = ({ action, seen }) =>
  !!seen && (/^(link|form|back|reload|hard-reload)$/.test(action.type) || /^(link|form)$/.test(action.by))

/** A reload of the sign-out page, or Back to it, signs out again. */
export const isSignOut = ({ action, seen }) =>
  (action.type === 'sign-out' && !!seen) || seen?.label?.name === 'bye'

/** Carafe knows of a sign-in only by the partition. */
export const changesUser =
  ({ site }) =>
  (step) =>
    isSignOut(step) || (!!site.partitions && step.action.type === 'sign-in' && !!step.seen)

export const lastChangeOfUser = (moment) => since(moment, changesUser(moment.scenario))

/** A `Date` has whole seconds, so one from the second in which the user changed may be from before. */
export function isInSecondOfChange(moment) {
  const change = stepsOf(moment).findLast(changesUser(moment.scenario))
  return !!change && Math.floor(moment.step.startedAt / 1000) <= Math.floor(change.endedAt / 1000)
}

export const lastWipe = (moment) =>
  /storage/.test(moment.scenario.site.clears) ? since(moment, isSignOut) : undefined

/** A write changes the data, and a form the page that it redirects to. */
export const lastWriteTo = ({ name }, moment) =>
  since(moment, ({ action, seen }) =>
    name === 'data'
      ? action.type === 'write' && seen.status < 400
      : name === 'page' && action.type === 'form' && action.redirects,
  )

export const isUnderPartition = ({ scenario, step }) => !!scenario.site.partitions && step.user !== 'nobody'

/** Whether Carafe has to reckon with requests that still carry the last user's cookie. */
export function isSigningOut(moment) {
  const change = stepsOf(moment).findLast(changesUser(moment.scenario))
  if (!change || !isSignOut(change)) return false
  const elapsedMs = moment.step.startedAt - change.endedAt
  if (moment.scenario.site.partitions) return elapsedMs < PARTITION_LEFT_MS
  return change.action.by === 'fetch' && elapsedMs < SIGN_OUT_MS
}

/** The player has the worker updated after each navigation. */
export const precachedVersion = ({ earlier }) => earlier.findLast(isNavigation)?.versions.shell ?? 1

/** Whether the page asked for a resource in a step, whoever answered. */
export const reads =
  (name) =>
  ({ action, seen }) =>
    (name === 'data' && action.type === 'fetch') ||
    seen?.label?.name === name ||
    (name === 'script' && !!seen?.path?.startsWith('/scripted'))
