import { fail } from './checks.js'

/** Ready-made weighers. Each gives at least 1, so that empty values can be evicted. */
export const weighers = {
  /** 1 for every entry. */
  one: (): number => 1,

  /** The bytes of a buffer, view or Blob, or two for each UTF-16 unit of a string. */
  bytes(this: void, value: ArrayBufferLike | ArrayBufferView | Blob | string): number {
    const sized = value as { byteLength?: unknown; size?: unknown; arrayBuffer?: unknown } | null
    const bytes =
      typeof value === 'string' ? value.length * 2 : sized?.arrayBuffer ? sized.size : sized?.byteLength
    if (typeof bytes !== 'number') fail('weighers.bytes takes a buffer, a view, a Blob or a string.')
    return bytes || 1
  },

  /** The number of items in an array, Set, Map, or any iterable that can be read more than once. */
  size(this: void, value: Iterable<unknown>): number {
    const sized = value as { size?: unknown; length?: unknown; [Symbol.iterator]?: unknown } | null
    if (!sized?.[Symbol.iterator]) fail('weighers.size takes an array, a Set, a Map or another iterable.')
    const known = sized.size ?? sized.length
    if (typeof known === 'number') return known || 1
    const iterator = value[Symbol.iterator]()
    if ((iterator as unknown) === value)
      fail('weighers.size would use up an iterator. Store an array of its items.')
    let count = 0
    while (!iterator.next().done) count++
    return count || 1
  },
}
