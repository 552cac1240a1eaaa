const identities = new WeakMap<object, number>()
let lastIdentity = 0

/** Spreads a 32-bit integer over all 32 bits. */
function mix(n: number): number {
  n = Math.imul(n ^ (n >>> 16), 0x21f0aaad)
  n = Math.imul(n ^ (n >>> 15), 0x735a2d97)
  return n ^ (n >>> 15)
}

/** A hash of any key. A collision only blurs a frequency; it never confuses two entries. */
export function hashOf(key: unknown): number {
  if (typeof key === 'number' && key === (key | 0)) return mix(key + 1)
  if (typeof key === 'function' || (typeof key === 'object' && key)) {
    if (!identities.has(key)) identities.set(key, ++lastIdentity)
    return mix(identities.get(key)!)
  }
  const text = String(key)
  let hash = text.length
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193)
  return mix(hash)
}
