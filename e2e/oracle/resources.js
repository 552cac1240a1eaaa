const [HTML, JSON_TYPE, SCRIPT] = ['text/html', 'application/json', 'text/javascript']
export const TYPES = {
  page: HTML,
  data: JSON_TYPE,
  script: SCRIPT,
  slow: JSON_TYPE,
  shell: HTML,
  shellScript: SCRIPT,
}

/** The files that a worker with a precache lists, by path. */
export const PRECACHED = { '/shell.html': 'shell', '/shell.js': 'shellScript' }

/** What static hosts send for every file. */
const STATIC_FILE = {
  control: 'public, max-age=0, must-revalidate',
  validator: 'etag',
  age: 0,
  status: 200,
  vary: '',
  redirect: '',
  body: 'exact',
}

/** The name of the labelled resource at a path, if there is one. */
export const nameOf = (path) =>
  PRECACHED[path] ?? /^\/(?:moved\/)?(page|data|script|slow)(\/\d+)?$/.exec(path)?.[1]

export const isPrecached = (name) => Object.values(PRECACHED).includes(name)

export const resourceOf = ({ resources }, name) => (isPrecached(name) ? STATIC_FILE : resources[name])

/** Whether a resource comes from the other origin, which gets no cookie. A page never does. */
export const redirectsAway = (scenario, name) =>
  name !== 'page' && /away/.test(resourceOf(scenario, name)?.redirect)

/** Whether a response may hold the user's data: its headers keep every cache from giving it to another. */
export const isPersonal = ({ control, vary }) => /private|no-store/.test(control) || vary === 'Cookie'

// For a page with no icon, the browser would ask for /favicon.ico whenever it liked.
export const page = (label, more = '', first = '') =>
  `<!doctype html><title>${JSON.stringify(label)}</title><link rel="icon" href="data:,">${first}<script src="/app.js"></script>${more}<body>`

/** A body from which the page can read what it was made for. */
export function bodyOf(label) {
  const type = TYPES[label.name]
  if (type === HTML) return page(label, label.name === 'shell' ? '<script src="/shell.js"></script>' : '')
  return type === SCRIPT ? `self.ran = ${JSON.stringify(label)}` : JSON.stringify(label)
}
