import type { EventDetails } from '../api/types.js'
import type { Pipeline } from '../pipeline/pipeline.js'
import type { Effects, Outbox, QueuedWrite } from '../store/outbox.js'
import type { Store } from '../store/store.js'
import type { Credentials } from './credentials.js'
import type { Edits } from './edits.js'
import type { Places } from './places.js'
import type { Reachability } from './reachability.js'

/** What the queue's steps are built with. */
export interface QueueBase extends Pipeline {
  store: Pick<Store, 'name' | 'isDestroyed' | 'values'>
  outbox: Outbox
  credentials: Credentials
  reachability: Reachability
  places: Places
  edits: Edits
}

export function eventFor({ id, url, init, status, reason, state }: QueuedWrite): EventDetails['writechange'] {
  return { id, url, method: init.method, state, status, reason }
}

/** Emits `writechange` for each write that has failed because of how another write ended. */
export function announceEffects(
  { reporter }: Pick<QueueBase, 'reporter'>,
  effects: Effects | undefined,
): void {
  for (const write of effects?.changed ?? [])
    if (write.state === 'failed') reporter.emit('writechange', eventFor(write))
}
