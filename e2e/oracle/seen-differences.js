import { isDeepStrictEqual } from 'node:util'
import { isPersonal, redirectsAway, resourceOf } from './resources.js'
import { isReusable, modeOf } from './standard.js'

/** Every way in which the page saw something at this moment that it didn't with no worker, and that is no better. */
export function* seenDifferences(moment) {
  const { reads = [], ...seen } = moment.step.seen ?? {}
  const { reads: bareReads = [], ...bareSeen } = moment.bare.seen ?? {}
  yield* responseDifferences(moment, seen, bareSeen)
  for (const [i, read] of reads.entries()) yield* responseDifferences(moment, read, bareReads[i] ?? {})
}

function* responseDifferences(moment, seen, bareSeen) {
  const { label, script, redirected, ...outcome } = seen
  const { label: bareLabel, script: bareScript, redirected: bareRedirected, ...bareOutcome } = bareSeen
  // RFC 9111 §3 lets a cache keep a copy that the browser's has dropped.
  const isOursAlone = moment.step.action.cache === 'only-if-cached' && bareSeen.error && label
  if (isOursAlone) return yield* labelDifferences(moment, label)
  if (!isDeepStrictEqual(outcome, bareOutcome))
    return yield { check: 'page', kind: 'outcome', seen, bareSeen }
  if (redirected !== bareRedirected)
    yield { check: moment.step.action.type === 'burst' ? 'burst' : 'page', kind: 'redirected', seen }
  for (const [ours, theirs] of [
    [label, bareLabel],
    [script, bareScript],
  ]) {
    if (ours?.version && ours.name === theirs?.name) yield* labelDifferences(moment, ours, theirs)
    else if (!isDeepStrictEqual(ours, theirs)) yield { check: 'page', kind: 'content', seen, bareSeen }
  }
  if (
    label?.name === 'shell' &&
    script?.version !== label.version &&
    bareScript?.version === bareLabel?.version
  )
    yield { check: 'stale', kind: 'mixed-versions', seen }
}

/** There is no `bareLabel` where only Carafe had a copy. */
function* labelDifferences(moment, label, bareLabel) {
  const { scenario, step } = moment
  const resource = resourceOf(scenario, label.name)
  if (bareLabel && label.variant !== bareLabel.variant)
    yield { check: 'page', kind: 'variant', label, bareLabel }

  // With no partition, the browser's own cache sets the standard. A partition promises more.
  const isAsExposed = !scenario.site.partitions && label.user === bareLabel?.user
  const user = redirectsAway(scenario, label.name) ? 'nobody' : step.user
  if (isPersonal(resource) && label.user !== user && !isAsExposed)
    yield { check: 'user', kind: 'other-user', label, bareLabel }

  const isFresh = label.version >= (bareLabel?.version ?? step.versions[label.name])
  const maySave =
    isReusable(resource, modeOf(step.action, label.name)) && label.version >= floorOf(moment, label.name)
  if (!isFresh && !maySave) yield { check: 'stale', kind: 'older', label, bareLabel }
}

/** The oldest version of a resource that writes and hard reloads have left usable. */
function floorOf({ scenario, earlier }, name) {
  const floors = earlier.map(({ action, seen, versions }) => {
    if (action.type === 'hard-reload')
      return [seen?.label, seen?.script].find((label) => label?.name === name)?.version
    // RFC 9111 §4.4: a write that succeeds invalidates its own URL, and not the one that a GET is redirected to.
    const invalidates = action.type === 'write' && seen.status < 400 && !scenario.resources.data.redirect
    return invalidates && name === 'data' ? versions.data : 0
  })
  return Math.max(0, ...floors.filter(Boolean))
}
