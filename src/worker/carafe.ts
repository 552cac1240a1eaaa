import type { RouteHandlerCallbackOptions, RouteHandlerObject } from 'workbox-core/types.js'
import { withHeadersAfterChange } from '../api/change-partition.js'
import type { CacheControls } from '../api/types.js'
import { queueVerbsOf } from '../api/write-content.js'
import { createDownloadVerbs } from '../downloads/verbs.js'
import { createVerbs } from '../verbs/verbs.js'
import type { Assembled } from './assemble.js'
import { requestEventOf } from './request-event.js'

export interface Carafe extends CacheControls, RouteHandlerObject {
  /** Makes Carafe the whole worker: it answers fetches, takes over open pages and manages its own updates. */
  listen(): Carafe
  /** Answers one request, whatever it is. With this, the object is a handler for a Workbox or Serwist route. */
  handle: (
    options: Pick<RouteHandlerCallbackOptions, 'request'> &
      Partial<Pick<RouteHandlerCallbackOptions, 'event'>>,
  ) => Promise<Response>
}

/** The object that an app's own worker code gets. */
export function carafeOf({ listen, complete }: Assembled): Carafe {
  const { parts } = complete()
  const { events } = parts.reporter
  const base = (): string => parts.settings.base
  const carafe: Carafe = {
    ...withHeadersAfterChange(createVerbs({ ...parts, event: requestEventOf(undefined) }, base)),
    ...createDownloadVerbs(parts.downloads, events, base),
    ...queueVerbsOf(parts.queueVerbs, base),
    ...events,
    async handle({ request, event }) {
      const { preload, ...rest } = requestEventOf(event)
      // A router may pass on another request than the event's.
      const isEventsOwn = (event as Partial<FetchEvent> | undefined)?.request === request
      return (await parts.respond(request, isEventsOwn ? { ...rest, preload } : rest)).response
    },
    listen: () => (listen(), carafe),
  }
  return carafe
}
