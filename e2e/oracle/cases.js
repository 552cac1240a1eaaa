import { seededRandom } from '../harness/random.js'

/** The first of each list is the plainest, and is what shrinking tries in a value's place. */
export const RESOURCE_CHOICES = {
  control: [
    'max-age=3600',
    'no-cache',
    'no-store',
    '',
    'public, max-age=0, must-revalidate',
    'public, max-age=3600, immutable',
    'max-age=0, stale-while-revalidate=3600',
    's-maxage=60, stale-while-revalidate=3600',
    'max-age=3600, must-revalidate',
    'must-revalidate',
    'private, max-age=3600',
    'private, no-cache',
    'private, must-revalidate',
  ],
  validator: ['none', 'etag', 'etag', 'date'],
  age: [0, 0, 0, 0, 7200],
  status: [200, 200, 200, 200, 200, 200, 404, 410, 500],
  vary: ['', '', '', 'Cookie', 'Referer', 'X-Flavour', 'Accept-Encoding', '*'],
  redirect: ['', '', '', '', '', '301 max-age=3600', '302 no-store', '307 private, max-age=3600', '302 away'],
  body: ['plain', 'plain', 'plain', 'plain', 'slow', 'large'],
}

export const SITE_CHOICES = {
  csp: [
    '',
    '',
    '',
    '',
    "default-src 'self'",
    "default-src 'self'; script-src 'self' AWAY",
    "default-src 'none'; script-src 'self'",
  ],
  signOutPath: ['/logout', '/logout', '/session/end'],
  clears: ['', '"cache"', '"cache"', '"storage"', '"cache", "storage"'],
  partitions: ['', '', '', 'before', 'after'],
}

const FETCH_MODES = [
  'default',
  'default',
  'default',
  'default',
  'no-store',
  'reload',
  'no-cache',
  'force-cache',
  'only-if-cached',
]

/** A site, and what one visitor does on it. */
export function generateCase(seed) {
  const random = seededRandom(seed)
  random()
  const pick = (list) => list[Math.floor(random() * list.length)]
  const choose = (choices) =>
    Object.fromEntries(Object.entries(choices).map(([name, list]) => [name, pick(list)]))
  const resources = Object.fromEntries(
    ['page', 'data', 'script'].map((name) => [name, choose(RESOURCE_CHOICES)]),
  )

  // A visit dwells on one resource, or a copy would seldom be asked for twice.
  const reads = {
    page: () =>
      pick([
        { type: 'link', to: 'page' },
        { type: 'link', to: 'page' },
        { type: 'link', to: 'home' },
        { type: 'back' },
        { type: 'reload' },
      ]),
    data: () => ({ type: 'fetch', cache: pick(FETCH_MODES), flavour: pick(['', '', '', 'a', 'b']) }),
    script: () =>
      pick([{ type: 'link', to: 'scripted' }, { type: 'link', to: 'scripted-too' }, { type: 'reload' }]),
  }
  const focus = pick(Object.values(reads))
  const others = [
    ...Object.values(reads),
    ...Array(4).fill(() => ({ type: 'deploy' })),
    ...Array(2).fill(() => ({ type: 'sign-in', user: pick(['a', 'b']) })),
    ...Array(2).fill(() => ({ type: 'sign-out', by: pick(['fetch', 'link', 'form']) })),
    () => ({ type: 'form', redirects: random() < 0.5 }),
    () => ({ type: 'write', method: pick(['POST', 'PUT', 'DELETE']) }),
    () => ({ type: 'back' }),
    () => ({ type: 'hard-reload' }),
    () => ({ type: 'abort', body: pick(['none', 'endless']) }),
    () => ({ type: 'stop-worker' }),
  ]
  // Some sites are all about their users.
  const isAboutUsers = random() < 0.25
  if (isAboutUsers) {
    for (const resource of Object.values(resources))
      Object.assign(resource, {
        control: pick(['private, max-age=3600', 'private, max-age=3600', 'private, no-cache']),
        status: 200,
      })
    others.push(...Array(8).fill(() => ({ type: 'sign-in', user: pick(['a', 'b']) })))
    others.push(...Array(8).fill(() => ({ type: 'sign-out', by: pick(['fetch', 'link', 'form']) })))
  }
  const actions = Array.from({ length: 12 }, () => (random() < 0.55 ? focus : pick(others))())
  if (random() < 0.4) actions.unshift({ type: 'sign-in', user: 'a' })
  const site = choose(SITE_CHOICES)
  // Chance alone seldom has two users ask for the same thing in turn.
  if (isAboutUsers) {
    const read = focus()
    actions.push({ type: 'sign-in', user: 'a' }, read, { type: 'sign-in', user: 'b' }, read)
  }
  return { site, resources, actions }
}

/** Every case that is one step simpler. */
export function* simplerCases(scenario) {
  const { site, resources, actions } = scenario
  for (let i = actions.length - 1; i >= 0; i--) yield { ...scenario, actions: actions.toSpliced(i, 1) }
  for (const [name, [plain]] of Object.entries(SITE_CHOICES))
    if (site[name] !== plain) yield { ...scenario, site: { ...site, [name]: plain } }
  for (const [which, resource] of Object.entries(resources)) {
    for (const [name, [plain]] of Object.entries(RESOURCE_CHOICES)) {
      if (resource[name] !== plain)
        yield { ...scenario, resources: { ...resources, [which]: { ...resource, [name]: plain } } }
    }
  }
}
