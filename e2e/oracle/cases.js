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

/** How the site is served, and what its worker does beyond caching. */
const SETUP_CHOICES = {
  protocol: ['http/1.1', 'http/1.1', 'h2'],
  // 'written' is a list in Workbox's format. 'built' is the tools' list, which static routes answer.
  precache: ['', '', '', '', '', '', 'written', 'built'],
  queue: [false, false, false, true],
}

/** A slow case takes as long as five others, so only one seed in this many gives one. */
const SLOW_EVERY = 12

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

const PLAIN = Object.fromEntries(Object.entries(RESOURCE_CHOICES).map(([name, [value]]) => [name, value]))
const signIn = (user) => ({ type: 'sign-in', user })
const links = (...pages) => pages.map((to) => ({ type: 'link', to }))
const KEEPALIVE = { type: 'fetch', cache: 'default', flavour: '', keepalive: true }

/** Visits that need too many things to coincide for chance to find them. */
const STORIES = [
  // The worker looks ahead, for a page that uses the script, and for a new one since most pages do.
  (pick) => ({
    resources: {
      script: {
        control: pick(['public, no-cache', 'no-cache', 'public, max-age=0, must-revalidate']),
        validator: 'etag',
      },
    },
    actions: [
      signIn('a'),
      ...links('scripted', 'scripted-3', 'scripted-too?token=1', 'scripted-too?token=1', 'unvisited'),
    ],
  }),
  // A hard reload brings a script that is newer than the one in the tab's memory.
  () => ({
    resources: { script: {} },
    actions: [...links('scripted'), { type: 'deploy' }, { type: 'hard-reload' }, ...links('scripted-too')],
  }),
  // The browser's own cache would give one user's response to the next.
  (pick) => ({
    site: { partitions: pick(['before', 'after']) },
    resources: { data: { control: 'private, max-age=3600' } },
    actions: [...links('home'), signIn('a'), KEEPALIVE, signIn('b'), KEEPALIVE],
  }),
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

  const scenario = { site: { ...site, ...choose(SETUP_CHOICES) }, resources, actions }
  // Such a policy lets neither the page nor its worker fetch anything.
  if (site.csp.includes("'none'")) scenario.site.precache = ''
  varyRequests(actions, pick)
  if (isSlow(seed)) return withSlowReads(scenario, seed / SLOW_EVERY, pick, focus())
  const insert = (...added) => actions.splice(Math.floor(random() * (actions.length + 1)), 0, ...added)
  if (scenario.site.precache) {
    const open = { type: 'link', to: 'shell.html' }
    insert(open, { type: 'deploy' }, pick([open, { type: 'reload' }]), pick([open, { type: 'back' }]))
    insert(open)
  }
  if (scenario.site.queue) {
    const andBack = [{ type: 'link', to: 'home' }, { type: 'back' }]
    insert({ type: 'form', redirects: random() < 0.5 }, ...pick([[], [], andBack]))
    insert({ type: 'write', method: pick(['POST', 'PUT', 'DELETE']), status: pick([204, 401, 500]) })
  }
  if (random() < 0.12) {
    const story = pick(STORIES)(pick)
    Object.assign(scenario.site, story.site)
    for (const [name, resource] of Object.entries(story.resources))
      resources[name] = { ...PLAIN, ...resource }
    scenario.actions = story.actions
  }
  return scenario
}

export const isSlow = (seed) => seed % SLOW_EVERY === 0

function varyRequests(actions, pick) {
  for (const action of actions) {
    if (action.type === 'fetch') action.keepalive = pick([false, false, false, false, true])
    if (action.type === 'write') action.status = pick([204, 204, 204, 204, 500])
    if (action.to === 'scripted-too') action.to += pick(['', '?token=1'])
  }
}

/** The kinds take turns, so that a hundred seeds in a row have each kind on each protocol. */
function withSlowReads({ site, resources, actions }, turn, pick, lastRead) {
  const burst = (...sizes) => ({ type: 'burst', size: pick(sizes) })
  const twice = burst(8, 12)
  const kinds = [
    { control: pick(['no-store', 'no-cache', 'max-age=3600']), added: [burst(8, 13, 18, 24)] },
    { control: 'no-store', added: [{ type: 'abort-polls', size: pick([6, 8, 12]) }] },
    {
      control: 'private, max-age=3600',
      partitions: pick(['before', 'after']),
      added: [signIn('a'), twice, signIn('b'), twice],
    },
    { control: 'no-cache', added: [twice, twice] },
  ]
  const { control, added, partitions = site.partitions } = kinds[turn % kinds.length]
  const protocol = Math.floor(turn / kinds.length) % 2 ? 'h2' : 'http/1.1'
  return {
    site: { ...site, protocol, partitions, csp: site.csp.includes("'none'") ? '' : site.csp },
    resources: { ...resources, slow: { ...PLAIN, control, validator: 'etag' } },
    // The link makes sure that the page is the worker's, whatever came before.
    actions: [...actions.slice(0, 3), { type: 'link', to: 'home' }, ...added, lastRead],
  }
}

/** Every case that is one step simpler. */
export function* simplerCases(scenario) {
  const { site, resources, actions } = scenario
  for (let i = actions.length - 1; i >= 0; i--) yield { ...scenario, actions: actions.toSpliced(i, 1) }
  for (const [name, [plain]] of Object.entries({ ...SITE_CHOICES, ...SETUP_CHOICES }))
    if (site[name] !== plain) yield { ...scenario, site: { ...site, [name]: plain } }
  for (const [which, resource] of Object.entries(resources)) {
    for (const [name, [plain]] of Object.entries(RESOURCE_CHOICES)) {
      if (resource[name] !== plain)
        yield { ...scenario, resources: { ...resources, [which]: { ...resource, [name]: plain } } }
    }
  }
}
