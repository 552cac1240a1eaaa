// What has happened by a moment of a play. A moment has the `scenario`, Carafe's `step` and its `index`, the same step
// with no worker in `bare`, and Carafe's `earlier` steps.

export const stepsOf = ({ earlier, step }) => [...earlier, step]

/** The latest step that passes the test, this one included. */
export const latest = (moment, test) => stepsOf(moment).findLast(test)

/** Names the latest such step, for a bound to be counted against. */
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

export const wipes =
  ({ site }) =>
  (step) =>
    isSignOut(step) && /storage/.test(site.clears)

/** Whether the page asked for a resource in a step, whoever answered. */
export const reads =
  (name) =>
  ({ action, seen }) =>
    (name === 'data' && action.type === 'fetch') ||
    seen?.label?.name === name ||
    (name === 'script' && !!seen?.path?.startsWith('/scripted'))
