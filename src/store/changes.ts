import { canonicalUrl } from '../http/no-vary-search.js'
import type { Head } from './entry.js'

/** Which entries a change or a listing is about. */
export type Selection =
  | { by: 'all' }
  | { by: 'id'; id: string; key: string }
  | { by: 'url'; url: string; key: string }
  | { by: 'prefix'; prefix: string }
  /** `within` is a prefix of the URL: a server's groups are its origin's alone. */
  | { by: 'group'; group: string; within: string }
  /** Whatever is in any group. */
  | { by: 'grouped'; within: string }
  | { by: 'region'; region: string }
  /** With `unpinnedSince`, only what was received from that time on, and is neither pinned nor named by its server. */
  | { by: 'owner'; owner: string; unpinnedSince?: number }
  | { by: 'holder'; holder: string }
  /** Whatever doesn't belong to all partitions. */
  | { by: 'owned' }

export interface Change {
  /** 'outdate' leaves the disk alone: it only drops copies in memory and responses on their way. */
  action: 'delete' | 'invalidate' | 'outdate'
  selection: Selection
  isByWrite?: boolean
}

/** What an invalidation sets in an entry. */
export function invalidation({ isByWrite }: Change): Pick<Head, 'invalid' | 'overwritten'> {
  return isByWrite ? { invalid: true, overwritten: true } : { invalid: true }
}

export const only = ({ id, key }: Pick<Head, 'id' | 'key'>): Selection => ({ by: 'id', id, key })

export function selects(selection: Selection, head: Head): boolean {
  switch (selection.by) {
    case 'all':
      return true
    case 'id':
      return head.id === selection.id
    case 'url':
      return (
        head.url === selection.url ||
        head.key === selection.key ||
        (!!head.searchRule && head.key === canonicalUrl(selection.url, head.searchRule))
      )
    case 'prefix':
      return head.url.startsWith(selection.prefix)
    case 'group':
      return head.groups.includes(selection.group) && head.url.startsWith(selection.within)
    case 'region':
      return head.region === selection.region
    case 'grouped':
      return head.groups.length > 0 && head.url.startsWith(selection.within)
    case 'owner': {
      const { owner, unpinnedSince: since } = selection
      return (
        head.owner === owner &&
        (since === undefined || (!head.pinned && !head.named && head.receivedAt >= since))
      )
    }
    case 'holder':
      return !!head.holders?.includes(selection.holder)
    case 'owned':
      return head.owner !== null
  }
}

/** Precached files belong to a version of the site, and leave only with it. */
export function affects({ selection }: Change, head: Head): boolean {
  return (!head.precached || selection.by === 'id') && selects(selection, head)
}

interface Link {
  next?: Link & { change: Change; sourceOrder: number }
}

/** A point in the log. Changes older than every live mark are garbage-collected, so the log needs no trimming. */
export interface Mark {
  readonly order: number
  readonly link: Link
}

/** Lets a slow read or fetch find out whether a change overtook it. */
export class ChangeLog {
  #last: Link = {}
  #marks = 0

  mark(): Mark {
    return { order: ++this.#marks, link: this.#last }
  }

  /**
   * `source` is the mark of the request that caused the change. The change overtakes only requests that began before
   * it.
   */
  add(change: Change, source?: Mark): void {
    const link: NonNullable<Link['next']> = { change, sourceOrder: source?.order ?? Infinity }
    this.#last = this.#last.next = link
  }

  /**
   * Whether a change since `mark` affects the entry. With 'purges', another response for the same entry never counts as
   * such a change. With 'newer', it counts if its request began later, and with 'any' it always counts.
   */
  overtook(mark: Mark, head: Head, by: 'purges' | 'newer' | 'any'): boolean {
    const least = { purges: Infinity, newer: mark.order + 1, any: 0 }[by]
    for (let link = mark.link.next; link; link = link.next) {
      if (link.sourceOrder >= least && affects(link.change, head)) return true
    }
    return false
  }
}
