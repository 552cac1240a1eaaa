import { changePartition, type ChangeSteps, checkPartition } from '../api/change-partition.js'
import { DESCRIBE_SESSION, type SessionReport } from '../api/protocol.js'
import type { CacheVerbs } from '../api/types.js'
import { fail, object } from '../cache/checks.js'
import { originOf } from '../http/url.js'
import { address } from '../options/checks.js'
import type { VerbParts } from './fetch-to-save.js'
import { signedInPages } from './signed-in-pages.js'

export type UserVerbs = Pick<
  CacheVerbs,
  'setPartition' | 'changePartition' | 'deletePartition' | 'setSessionHeaders' | 'status'
>

/** The verbs that say who the user is, for the tab that `parts.event` comes from. */
export function createUserVerbs(parts: VerbParts): UserVerbs {
  const { settings, session, sessionHeaders, distrusts, plugins, reconnector, reporter, event } = parts
  const verbs: UserVerbs = {
    async setPartition(id) {
      checkPartition(id, 'id')
      await afterNaming(parts, id, await session.setPartition(id ?? ''))
    },

    changePartition: (work) => changePartition(changeSteps(parts), work),

    async deletePartition(id) {
      checkPartition(id, 'id')
      await Promise.all([
        session.deletePartition(id ?? '', distrusts.purge),
        plugins.noteUser(true, id ?? ''),
      ])
    },

    async setSessionHeaders(headers, origin = settings.origin) {
      object(headers, 'headers')
      if (!(origin instanceof URL)) address(origin, 'origin')
      if (!/^https?:\/\//.test(`${origin}`))
        fail(`"origin" must start with http:// or https://, as https://api.example.com does.`)
      if (!sessionHeaders) fail('setSessionHeaders needs a "sessionHeaders" rule that names the headers.')
      await session.settled()
      const fields = headers instanceof Headers ? Object.fromEntries(headers) : headers
      const isTaken = await sessionHeaders.set(fields, originOf(`${origin}`), event.clientId)
      if (!isTaken && !session.isChanging)
        reporter.problem(
          'setSessionHeaders was ignored in a tab from before the user changed. Call setPartition there first.',
        )
    },

    async status() {
      await session.settled()
      return { partition: session.partition || null, unreachable: reconnector.unreachable }
    },
  }
  return Object.assign(verbs, {
    [DESCRIBE_SESSION]: (readsPages: boolean) => describeSession(parts, readsPages),
  })
}

export function changeSteps(parts: VerbParts): ChangeSteps {
  return {
    async beginChange(change) {
      await parts.session.beginChange(change)
      await parts.plugins.noteUser(true)
    },
    async endChange(change, id) {
      if (id !== undefined) checkPartition(id, 'id')
      await parts.session.endChange(change, id === null ? '' : id)
      await afterNaming(parts, id, false)
    },
  }
}

/** `id` is undefined where the tab has named nobody and nothing. */
async function afterNaming(
  { session, sessionHeaders, plugins, event }: VerbParts,
  id: string | null | undefined,
  hasChanged: boolean,
): Promise<void> {
  if (id !== undefined && (id ?? '') === session.partition)
    await sessionHeaders?.tabs.note(event.clientId, session.changedAt)
  await plugins.noteUser(hasChanged)
}

export async function describeSession(parts: VerbParts, readsPages: boolean): Promise<SessionReport> {
  const { session, guesses, settings } = parts
  await session.settled()
  const { partition, setBy, isChanging, isInDoubt } = session
  return {
    partition: partition || null,
    setBy,
    state: isChanging ? 'changing' : isInDoubt ? 'unconfirmed' : undefined,
    guesses: guesses.all.filter(([url]) => settings.rulesFor(url).session === undefined),
    signedInPages: readsPages && !partition ? await signedInPages(parts) : [],
  }
}
