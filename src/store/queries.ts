import type { IDBPObjectStore, StoreNames } from 'idb'
import { canonicalUrl } from '../http/no-vary-search.js'
import type { Change, Selection } from './changes.js'
import type { Schema } from './database.js'
import { isSound, tag } from './entry.js'

type Heads = IDBPObjectStore<Schema, ArrayLike<StoreNames<Schema>>, 'heads', IDBTransactionMode>

export function startingWith(prefix: string): IDBKeyRange {
  return IDBKeyRange.bound(prefix, `${prefix}\uffff`)
}

export function variantsOf(key: string): IDBKeyRange {
  return startingWith(`${key}\n`)
}

/** The key under which a response with No-Vary-Search would stand for this URL, if the path has any such. */
export async function equivalentKey(heads: Heads, url: string): Promise<string | undefined> {
  const sample: unknown = await heads.index('tags').get(tag.searchRule(url))
  return isSound(sample) && sample.searchRule ? canonicalUrl(url, sample.searchRule) : undefined
}

/** The ids of all the records that a selection might mean, found through the indexes. */
export async function candidateIds(heads: Heads, selection: Selection): Promise<string[]> {
  const tagged = (query: string | IDBKeyRange): Promise<string[]> => heads.index('tags').getAllKeys(query)
  switch (selection.by) {
    case 'id':
      return [selection.id]
    case 'url': {
      const found = await Promise.all([
        tagged(tag.url(selection.url)),
        heads.getAllKeys(variantsOf(selection.key)),
        equivalentKey(heads, selection.url).then((key) => (key ? heads.getAllKeys(variantsOf(key)) : [])),
      ])
      return [...new Set(found.flat())]
    }
    case 'prefix':
      return tagged(startingWith(tag.url(selection.prefix)))
    case 'group':
      return tagged(tag.group(selection.group))
    case 'grouped':
      return [...new Set(await tagged(startingWith(tag.group(''))))]
    case 'region':
      return tagged(tag.region(selection.region))
    case 'holder':
      return tagged(tag.holder(selection.holder))
    case 'owner':
      return tagged(tag.owner(selection.owner))
    default:
      return heads.getAllKeys()
  }
}

/** The name in `meta` of the value that goes with a partition's entries. Null stands for what all partitions share. */
export const ownedMeta = (owner: string | null): string => (owner === null ? 'history' : `history ${owner}`)

export function metaDeletedBy({ action, selection }: Change): IDBKeyRange | undefined {
  if (action !== 'delete' || typeof IDBKeyRange === 'undefined') return undefined
  if (selection.by === 'all') return startingWith(ownedMeta(null))
  return selection.by === 'owner' ? IDBKeyRange.only(ownedMeta(selection.owner)) : undefined
}
