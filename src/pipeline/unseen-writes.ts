import { originOf, withoutFragment, withoutQuery } from '../http/url.js'
import type { Incoming } from '../request/cache-request.js'
import { selectDeclared, selectUrl } from '../request/selection.js'
import type { Unseen } from '../request/triage.js'
import { SIGN_OUT_MS } from '../session/session.js'
import type { Selection } from '../store/changes.js'
import { LONGEST_WRITE_MS } from './distrusts.js'
import type { Uses } from './parts.js'

type Parts = Uses<'settings' | 'session' | 'writer' | 'distrusts' | 'reporter' | 'ready'>

/**
 * Handles a write whose response we won't see: invalidates now, and distrusts what is stored while the write may still
 * be running. `ended` is given if the browser will tell us of the answer, and settles then.
 */
export async function noteUnseenWrite(
  { settings, session, writer, distrusts, reporter, ready }: Parts,
  { raw, rules }: Incoming,
  reason: Unseen,
  ended?: Promise<unknown>,
): Promise<void> {
  const url = withoutFragment(raw.url)
  const selections = [await selectUrl(settings, url), ...(await selectDeclared(settings, rules))]
  selections.push(...mayName(url, reason))
  await ready()
  // Another tab may be polling with the cookie that is about to go.
  if (reason === 'sign-out') selections.push({ by: 'owner', owner: session.partition })
  const until = Date.now() + (reason === 'sign-out' ? SIGN_OUT_MS.unheard : LONGEST_WRITE_MS)
  const change = { action: 'invalidate', isByWrite: true } as const
  const changes = selections.map((selection) => ({ ...change, selection }))
  await Promise.all([
    distrusts.addWrite(url, { selections, until, isForm: raw.mode === 'navigate' }, ended),
    rules.invalidates?.length ? distrusts.purge(changes) : writer.change(changes),
  ]).catch(reporter.storageFault)
}

/**
 * Selects what the unseen response's headers could have invalidated: any group of its origin and, through `Location`,
 * any URL under the write's own.
 */
function mayName(url: string, reason: Unseen): Selection[] {
  if (reason === 'upload') return []
  const root = `${originOf(url)}/`
  const prefix = withoutQuery(url).replace(/\/?$/, '/')
  const grouped: Selection = { by: 'grouped', within: root }
  return prefix === root ? [grouped] : [grouped, { by: 'prefix', prefix }]
}
