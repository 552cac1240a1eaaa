import { createHash } from 'node:crypto'
import { exemptRoutes } from './exemptions.js'
import { bodyOf, PRECACHED } from './resources.js'

/** The options of a case's worker, as they are deployed with one version of the site. */
export function workerOptions(scenario, version) {
  const { precache, queue } = scenario.site
  const queued = queue ? ['/data', '/form*'].map((match) => ({ match, queue: true })) : []
  return {
    routes: [...exemptRoutes(scenario), ...queued],
    ...(precache && { precache: precacheList(version, precache === 'built') }),
  }
}

function precacheList(version, isBuilt) {
  return Object.entries(PRECACHED).map(([url, name]) => {
    const body = bodyOf({ name, version, user: 'all', variant: '' })
    const revision = createHash('sha256').update(body).digest('hex').slice(0, 16)
    return { url, revision, ...(isBuilt && { built: 'needed' }) }
  })
}
