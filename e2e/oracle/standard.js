/** RFC 9111 §4: whether a copy may answer with no request. */
export function isReusable({ control, validator, age, vary }, cache) {
  if (/no-store/.test(control) || vary === '*') return false
  if (cache === 'force-cache' || cache === 'only-if-cached') return true
  if (cache !== 'default' || /no-cache/.test(control)) return false
  // RFC 5861 §3
  if (/^max-age=0, stale-while/.test(control)) return !age
  if (/max-age=\d/.test(control)) return /max-age=3600/.test(control) && !age
  // RFC 9111 §4.2.2: a lifetime may be guessed from Last-Modified.
  return validator === 'date' && !/must-revalidate/.test(control)
}

/** How an action asks for a resource, as a cache mode. */
export function modeOf({ type, cache }, name) {
  if (type === 'fetch') return cache
  if (type === 'back') return 'force-cache'
  if (type === 'hard-reload') return 'reload'
  return type === 'reload' && (name === 'page' || name === 'shell') ? 'no-cache' : 'default'
}
