import type { Call, Reply } from '../api/protocol.js'
import { within } from '../cache/wait.js'
import type { Session } from '../session/session.js'
import type { Tabs } from '../session/session-headers.js'

const WORKER_TIMEOUT_MS = 1000

/** A cache in a page serves only its own tab, which holds its values for as long as it lives. */
export function ownTab(session: Session, scope: string): Tabs {
  const madeAt = Date.now()
  const loadedAt = madeAt - performance.now()
  let namedSince: number | undefined
  return {
    // A page that names its user makes the change while it loads.
    isCurrent: () =>
      session.changedAt === namedSince ||
      session.changedAt <= (session.setBy === 'header' ? madeAt : loadedAt),
    async note(_, since) {
      namedSince = since
      await tellWorker({ carafe: 'named', args: [since], base: scope })
    },
  }
}

/** A worker that shares the partition sees this tab's requests too, and must know that they are the new user's. */
async function tellWorker(call: Call): Promise<void> {
  const worker = (navigator as Partial<Navigator>).serviceWorker?.controller
  if (!worker) return
  const { port1, port2 } = new MessageChannel()
  worker.postMessage(call, [port2])
  // A worker that isn't ours never answers.
  await within(
    WORKER_TIMEOUT_MS,
    new Promise((resolve) => (port1.onmessage = ({ data }: MessageEvent<Reply>) => data.done && resolve(0))),
  )
}
