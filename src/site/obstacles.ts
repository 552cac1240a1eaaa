import { existsSync } from 'node:fs'
import { basename, join, resolve } from 'node:path'
import type { Draft } from './draft.js'
import { headOf } from './html.js'
import { counted } from './precache-list.js'

const OTHER_WORKERS = ['{service-worker,serviceworker,service_worker,ngsw-worker,flutter_service_worker}.js']

/** Throws for the output of a build with a server, which has fixed its files' names and sizes, or is among them. */
export function refuseServerBuild(folder: string): void {
  const has = (...paths: string[]): boolean => paths.every((path) => existsSync(join(folder, path)))
  const name = basename(resolve(folder))
  const isKit = (up: string): boolean =>
    has(`${up}handler.js`, `${up}client`) || has(`${up}index.js`, `${up}client/_app`)
  const builds: [isIt: boolean, framework: string, cure: string][] = [
    [
      has('nitro.json', 'server') || (name === 'public' && has('../nitro.json', '../server')),
      'Nuxt',
      "modules: ['carafe-cache/nuxt']",
    ],
    [
      isKit('') || (/^(client|prerendered)$/.test(name) && isKit('../')),
      'SvelteKit',
      'carafe() from carafe-cache/vite',
    ],
    [has('BUILD_ID', 'server'), 'Next.js', 'withCarafe from carafe-cache/next'],
    [has('client', 'server/entry.mjs'), 'Astro', 'carafe() from carafe-cache/astro'],
    [has('client/assets', 'server/index.js'), 'React Router', 'carafe() from carafe-cache/vite'],
  ]
  const [, framework, cure] = builds.find(([isIt]) => isIt) ?? []
  if (framework) {
    throw new Error(
      `Carafe: ${folder} belongs to a ${framework} server, which would break if its files were changed. ` +
        `Use ${cure} in the app's config.`,
    )
  }
}

export function otherWorkers(draft: Draft): string[] {
  return draft
    .list(OTHER_WORKERS)
    .map(
      (path) =>
        `Warning: ${path} looks like another service worker. A scope has only one, so the two would keep replacing ` +
        "each other. Stop registering it, or see Carafe's docs/moving-from-workbox.md.",
    )
}

/** Warnings for the pages on which the tag can't work, one for each cause. */
export function blockedPages(draft: Draft, pages: string[], isRelative: boolean, nonce?: string): string[] {
  const byCause = new Map<string, string[]>()
  for (const page of pages) {
    const { policies, baseHref } = headOf(draft.read(page))
    const causes = policies.map((policy) => causeIn(policy, nonce))
    if (baseHref !== undefined && (isRelative || /^([a-z]+:)?\/\//i.test(baseHref)))
      causes.push(
        "its <base href> may send the tag elsewhere. Make that a path on the site, and give the site's base as a path.",
      )
    for (const cause of new Set(causes)) if (cause) byCause.set(cause, [...(byCause.get(cause) ?? []), page])
  }
  return [...byCause].map(([cause, [first, ...rest]]) => {
    const others = rest.length ? ` and ${counted(rest.length, 'other page')}` : ''
    return `Warning: no worker will register from ${first}${others}: ${cause}`
  })
}

function causeIn(policy: string, nonce: string | undefined): string | undefined {
  const directives = policy.split(';').map((text) => text.trim().split(/\s+/))
  const sourcesFor = (...names: string[]): string[] | undefined =>
    names.map((name) => directives.find(([own]) => own?.toLowerCase() === name)).find(Boolean)
  const allowsOwn = (sources: string[]): boolean =>
    sources.some((source) => /^('self'|\*|https:)$/i.test(source))
  const isStrict = (sources: string[]): boolean => sources.includes("'strict-dynamic'")
  const scripts = sourcesFor('script-src-elem', 'script-src', 'default-src')
  const workers = sourcesFor('worker-src', 'child-src', 'script-src', 'default-src')
  if (scripts && !scripts.includes(`'nonce-${nonce}'`) && (isStrict(scripts) || !allowsOwn(scripts))) {
    const cure = isStrict(scripts) ? 'Write the tag by hand, with the nonce' : `Add 'self' to ${scripts[0]}`
    return `its <meta> Content-Security-Policy blocks the tag. ${cure}.`
  }
  if (workers && !allowsOwn(workers) && !isStrict(workers))
    return "its <meta> Content-Security-Policy blocks the worker. Add worker-src 'self'."
  const policies = sourcesFor('require-trusted-types-for') && sourcesFor('trusted-types')
  return policies && !policies.some((name) => name === 'carafe' || name === '*')
    ? "its <meta> Content-Security-Policy requires Trusted Types. Add carafe and 'allow-duplicates' to trusted-types."
    : undefined
}
