import { NO_QUEUE } from '../api/write-content.js'
import { Downloads } from '../downloads/downloads.js'
import { fromBrowsersCache } from '../origin/browser-cache.js'
import { type Fetch, type Send, send } from '../origin/send.js'
import { createNetwork } from '../pipeline/network.js'
import { withNetwork } from '../pipeline/pipeline.js'
import type { Fetching } from '../precache/fetching.js'
import { type Writing, writing } from '../store/writing.js'
import { Lifecycle } from './lifecycle.js'
import { onMessage } from './messages.js'
import type { FrontParts, WorkerParts } from './parts.js'
import type { startQueue, SyncEvent } from './queue.js'

/** What a worker that the tools write leaves out of the rest, unless its options use it. */
export interface RestFeatures {
  fetching: Fetching | undefined
  saveVisited: WorkerParts['saveVisited']
  startQueue: typeof startQueue | undefined
}

/** The features that are built on a worker's front, and the events that they handle. */
export interface Handlers {
  parts: WorkerParts
  install(event: ExtendableEvent): Promise<void>
  activate(): Promise<void>
  onMessage(event: ExtendableMessageEvent): void
  onSync(event: SyncEvent): void
}

/** All of a worker's code that an answer from the cache doesn't need. The front reaches it only through this. */
export interface Rest extends Pick<RestFeatures, 'fetching'> {
  writing: Writing
  createNetwork: typeof createNetwork
  sender(fetch: Fetch): Send
  build(front: FrontParts): Handlers
}

export function restWith(features: RestFeatures): Rest {
  return {
    fetching: features.fetching,
    writing,
    createNetwork,
    sender: (fetch) => (request, options) => send(fetch, request, { ...options, peek: fromBrowsersCache }),
    build: (front) => build(front, features),
  }
}

function build(front: FrontParts, { saveVisited, startQueue }: RestFeatures): Handlers {
  const { store, plugins } = front
  const pipeline = withNetwork(front)
  const downloads = new Downloads(pipeline, store)
  plugins.add(downloads)
  const queueing = startQueue?.(pipeline)
  const queue = queueing?.queue
  if (queue) plugins.add(queue)
  const unsavable = store.values.declare<number[]>('unsavable', [])
  const parts = {
    ...pipeline,
    downloads,
    queue,
    queueVerbs: queue?.verbs ?? NO_QUEUE,
    unsavable,
    saveVisited,
  }
  const lifecycle = new Lifecycle(parts)
  let hasHeardPage = false
  return {
    parts,
    install: (event) => lifecycle.install(event),
    activate: () => lifecycle.activate(),
    onMessage(event) {
      onMessage(parts, event, lifecycle)
      // A message says that a page is open, so what was running when the worker stopped can go on.
      if (!hasHeardPage) void downloads.resume('none')
      hasHeardPage = true
    },
    onSync: (event) => queueing?.onSync(event),
  }
}
