/** Sets a key as the newest of a Map, and lets the oldest go where there would be more than `maxCount`. */
export function setRecent<K, V>(map: Map<K, V>, key: K, value: V, maxCount: number): void {
  map.delete(key)
  map.set(key, value)
  while (map.size > maxCount) map.delete(map.keys().next().value!)
}
