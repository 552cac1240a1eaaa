import { LRUCache } from 'lru-cache'

// Each baseline takes a capacity and returns a function that makes one request and says whether it hit.

export function lru(capacity) {
  const cache = new LRUCache({ maxSize: capacity, sizeCalculation: (weight) => weight })
  return (key, weight) => cache.get(key) !== undefined || !cache.set(key, weight)
}

/** Greedy-Dual-Size-Frequency, on a heap whose outdated nodes are skipped. */
export function gdsf(capacity) {
  const entries = new Map()
  const heap = []
  const before = (a, b) => (a.rank - b.rank || a.order - b.order) < 0
  let floor = 0
  let used = 0
  let order = 0

  function push(key, weight, uses) {
    const node = { key, weight, uses, rank: floor + uses / weight, order: order++ }
    entries.set(key, node)
    let i = heap.length
    for (; i && before(node, heap[(i - 1) >> 1]); i = (i - 1) >> 1) heap[i] = heap[(i - 1) >> 1]
    heap[i] = node
  }

  function pop() {
    const top = heap[0]
    const node = heap.pop()
    let i = 0
    for (let child = 1; child < heap.length; i = child, child = 2 * i + 1) {
      if (heap[child + 1] && before(heap[child + 1], heap[child])) child++
      if (!before(heap[child], node)) break
      heap[i] = heap[child]
    }
    if (heap.length) heap[i] = node
    return top
  }

  return (key, weight) => {
    const entry = entries.get(key)
    if (!entry && weight > capacity) return false
    if (!entry) used += weight
    while (used > capacity) {
      const node = pop()
      if (entries.get(node.key) !== node) continue
      entries.delete(node.key)
      used -= node.weight
      floor = node.rank
    }
    push(key, weight, (entry?.uses ?? 0) + 1)
    return Boolean(entry)
  }
}

/** W-TinyLFU as published: a fixed 1% window, but exact counts. For unweighted requests only. */
export function fixedWindow(capacity) {
  const [window, probation, guarded] = [new Set(), new Set(), new Set()]
  const windowSize = Math.ceil(capacity / 100)
  const counts = new Map()
  const count = (key) => counts.get(key) ?? 0
  const oldest = (set) => set.values().next().value
  const shift = (set, key = oldest(set)) => (set.delete(key), key)
  let requests = 0

  return (key) => {
    counts.set(key, Math.min(15, count(key) + 1))
    if (++requests % (capacity * 10) === 0) {
      for (const [counted, n] of counts) {
        if (n > 1) counts.set(counted, n >> 1)
        else counts.delete(counted)
      }
    }
    if (window.delete(key)) return Boolean(window.add(key))
    if (probation.delete(key) || guarded.delete(key)) {
      guarded.add(key)
      if (guarded.size > 0.8 * (capacity - windowSize)) probation.add(shift(guarded))
      return true
    }
    if (window.add(key).size > windowSize) {
      const candidate = shift(window)
      const full = probation.size + guarded.size >= capacity - windowSize
      if (full && count(candidate) <= count(oldest(probation))) return false
      if (full) shift(probation)
      probation.add(candidate)
    }
    return false
  }
}
