/** For each check, a bug that it has to catch: a built module, a piece of it, and what replaces that piece. */
export const MUTANTS = {
  user: ['session/session.js', 'BETWEEN_USERS : this.partition;', 'BETWEEN_USERS : "a";'],
  stale: ['http/decide.js', 'if (staleMs < 0) {', 'if (true) {'],
  headers: [
    'pipeline/browser-cache.js',
    'if (!request.isSameOrigin) return "no-cache";',
    'return "no-cache";',
  ],
  requests: [
    'pipeline/shared-fetches.js',
    'const accepts = (response) =>',
    'const accepts = (response) => request.kind === "data" &&',
  ],
  burst: ['worker/interception.js', 'requests.resume(request)', 'undefined'],
  page: ['request/triage.js', 'canLeave && mode === "navigate" &&', 'false &&'],
  writes: ['pipeline/write.js', 'session.noteWrite();', 'await fetch(raw.clone());'],
}
