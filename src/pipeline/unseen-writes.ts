import { originOf, withoutFragment, withoutQuery } from '../http/url.js'
import type { Rules } from '../options/types.js'
import { selectDeclared, selectUrl } from '../request/selection.js'
import type { Unseen } from '../request/triage.js'
import { SIGN_OUT_MS } from '../session/session.js'
import type { Change, Selection } from '../store/changes.js'
import { LONGEST_WRITE_MS } from './distrusts.js'
import type { Uses } from './parts.js'

/**
 * For a write whose result we won't see: invalidates now, and distrusts what is stored while it may still run. `ended`
 * settles once it has been answered, where the browser tells.
 */
export async function noteUnseenWrite(
  {
    settings,
    session,
    writer,
    distrusts,
    reporter,
    ready,
  }: Uses<'settings' | 'session' | 'writer' | 'distrusts' | 'reporter' | 'ready'>,
  raw: Request,
  rules: Rules,
  reason: Unseen,
  ended?: Promise<unknown>,
): Promise<void> {
  const url = withoutFragment(raw.url)
  const selections = [
    await selectUrl(settings, url),
    ...(await selectDeclared(settings, rules)),
    ...mayName(url, reason),
  ]
  await ready()
  // Another tab may be polling with the cookie that is about to go.
  if (reason === 'sign-out') selections.push({ by: 'owner', owner: session.partition })
  const until = Date.now() + (reason === 'sign-out' ? SIGN_OUT_MS.unheard : LONGEST_WRITE_MS)
  const changes = selections.map((selection): Change => ({
    action: 'invalidate',
    selection,
    isByWrite: true,
  }))
  await Promise.all([
    distrusts.addWrite(url, { selections, until, isForm: raw.mode === 'navigate' }, ended),
    rules.invalidates?.length ? distrusts.purge(changes) : writer.change(changes),
  ]).catch(reporter.storageFault)
}

/** What the response could have invalidated by its headers: any group, and by `Location` what lies under its URL. */
function mayName(url: string, reason: Unseen): Selection[] {
  if (reason === 'upload') return []
  const root = `${originOf(url)}/`
  const prefix = withoutQuery(url).replace(/\/?$/, '/')
  const grouped: Selection = { by: 'grouped', within: root }
  return prefix === root ? [grouped] : [grouped, { by: 'prefix', prefix }]
}
