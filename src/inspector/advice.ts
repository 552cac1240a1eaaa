import type { SessionReport } from '../api/protocol.js'
import type { EntryInfo, Reason } from '../api/types.js'
import { readerOf } from '../http/syntax.js'
import { isHashed } from '../http/url.js'

export interface Advice {
  problem: string
  cure: string
  header: string
  urls: string[]
}

const MONTH_MS = 30 * 86_400_000
const FOR_OFFLINE = 'Carafe-Cache-Control: max-age=0, stale-if-error=86400'

export function adviseOnUsers(session: SessionReport | undefined): Advice[] {
  const { signedInPages = [], guesses = [] } = session ?? {}
  const guessed = (action: string): Advice => ({
    problem: `An address was taken for a ${action} by its name`,
    cure: `If it is one, say so on its route. If it isn't, write session: false there.`,
    header: `session: '${action}'`,
    urls: guesses.filter(([, taken]) => taken === action).map(([url]) => url),
  })
  const signedIn: Advice = {
    problem: 'Stored pages look signed-in, and no partition is set',
    cure: 'They offer a way to sign out, and can open offline for the next user. Call changePartition, or have every page name its user:',
    header: 'Carafe-Partition: "42"',
    urls: signedInPages,
  }
  return [signedIn, guessed('sign-in'), guessed('sign-out')].filter(({ urls }) => urls.length)
}

/** `unstored` has, for each URL whose last response was not kept, the reason. */
export function advise(entries: EntryInfo[], unstored: Map<string, Reason>, origin: string): Advice[] {
  const header = (entry: EntryInfo, name: string): string => readerOf(entry.headers).get(name) ?? ''
  const isPersonal = (entry: EntryInfo): boolean =>
    /private/i.test(header(entry, 'cache-control')) || /cookie/i.test(header(entry, 'vary'))
  const where = (test: (entry: EntryInfo) => boolean): string[] =>
    entries.filter((entry) => !entry.precached && entry.status === 200 && test(entry)).map(({ url }) => url)
  const because = (reason: Reason): string[] =>
    [...unstored].filter(([, why]) => why === reason).map(([url]) => url)

  const all: Advice[] = [
    {
      problem: 'A hashed file has no long lifetime',
      cure: 'Its name changes with its content, so it never needs asking for again. Send:',
      header: 'Cache-Control: public, max-age=31536000, immutable',
      urls: where(({ url, lifetimeMs }) => isHashed(url) && lifetimeMs < MONTH_MS),
    },
    {
      problem: 'A response has no validator',
      cure: 'Once stale, it is downloaded whole. With a tag, a 304 would do. Send:',
      header: 'ETag: "a-hash-of-the-content"',
      // CORS may hide another origin's validators.
      urls: where(
        (entry) =>
          entry.url.startsWith(origin) &&
          entry.lifetimeMs < MONTH_MS &&
          !header(entry, 'etag') &&
          !header(entry, 'last-modified'),
      ),
    },
    {
      problem: "Won't work offline: it is personal",
      cure: "If it is nobody's own, mark it public. Else name its owner, by setPartition or a Carafe-Partition header, and for data send:",
      header: 'Carafe-Cache-Control: private, max-age=0, stale-if-error=86400',
      urls: [...where((entry) => !entry.worksOffline && isPersonal(entry)), ...because('personal')],
    },
    {
      problem: "Won't work offline: it may not be reused unasked",
      cure: 'It has no lifetime, or says no-cache or must-revalidate. If an old copy is better than none, send:',
      header: FOR_OFFLINE,
      urls: [...where((entry) => !entry.worksOffline && !isPersonal(entry)), ...because('not-reusable')],
    },
    {
      problem: "Won't work offline: it says no-store",
      cure: 'That is right for secrets. To let only this cache keep anything else, send:',
      header: FOR_OFFLINE,
      urls: because('no-store'),
    },
  ]
  return all.filter(({ urls }) => urls.length)
}
