import { passedTwoCarafes } from '../http/cache-status.js'
import { NearCache } from '../origin/near-cache.js'
import type { Fetch } from '../origin/send.js'
import type { Delivery } from '../pipeline/delivery.js'
import { createNetwork } from '../pipeline/network.js'
import type { Host } from '../pipeline/pipeline.js'
import { SessionHeaders } from '../session/session-headers.js'
import { ownTab } from './own-tab.js'

/** In a page, responses go straight to the app's code, and not through the browser. */
const delivery: Delivery = {
  wrap: (body) => body,
  // The app may change what it reads.
  lend: (chunk) => chunk.slice(),
  mayCompile: () => false,
  runsCode: () => false,
  canRelay: () => true,
  relay: (body) => body,
}

export function pagePlatform(network: Fetch, origin: string, scope: string): Host {
  // The global fetch refuses to be called as another object's method.
  const fetch: Fetch = (request, init) => network(request, init)
  const nearCache = new NearCache(fetch, origin)
  return {
    fetch,
    delivery,
    createNetwork,
    send: (request, options) => nearCache.send(request, options),
    // A page lives on by itself.
    hold: (work) => work,
    isIntegrityChecked: false,
    seesPages: false,
    startSessionHeaders: (parts) => new SessionHeaders({ ...parts, tabs: ownTab(parts.session, scope) }),
    isRecordedElsewhere: ({ copy, response }) =>
      nearCache.mayHaveCarafeBehind && !copy && passedTwoCarafes(response.headers.get('cache-status')),
  }
}
