import { callback, mustBe } from '../cache/checks.js'
import { LATE, within } from '../cache/wait.js'
import type { CacheVerbs } from './types.js'

/** How long the work of a `changePartition` may take. */
export const LONGEST_CHANGE_MS = 30_000

export const checkPartition = mustBe(
  'a non-empty string, or null for nobody',
  (id) => id === null || (typeof id === 'string' && !!id),
)

/** The two ends of a change of partition. `change` is also the name of a lock, which is held while the work runs. */
export interface ChangeSteps {
  /** Resolves once it is this change's turn, and every context has stopped using the old partition. */
  beginChange(change: string): Promise<void>
  /** With no id, the work has failed. */
  endChange(change: string, id?: string | null): Promise<void>
}

/** The caller's side of `changePartition`, which is the same in a page and in a worker. */
export async function changePartition(steps: ChangeSteps, work: () => unknown): Promise<void> {
  const change = `carafe change ${crypto.getRandomValues(new Uint32Array(3)).join('-')}`
  const release = await holdLock(change)
  try {
    await steps.beginChange(change)
    const id = await run(work).catch(async (error: unknown) => {
      // The work's error is the one to hear. The change ends anyway once its lock is free.
      await steps.endChange(change).catch(() => {})
      throw error
    })
    await steps.endChange(change, id)
  } finally {
    release()
  }
}

/** A sign-in gets its token during the work of a change. The token is the new user's, so it is given once they have come. */
export function withHeadersAfterChange<T extends Pick<CacheVerbs, 'changePartition' | 'setSessionHeaders'>>(
  verbs: T,
): T {
  let given: Parameters<CacheVerbs['setSessionHeaders']>[] | undefined
  return {
    ...verbs,
    async setSessionHeaders(...args: Parameters<CacheVerbs['setSessionHeaders']>) {
      given?.push(args)
      // During a change, this only checks them.
      await verbs.setSessionHeaders(...args)
    },
    async changePartition(work: Parameters<CacheVerbs['changePartition']>[0]) {
      callback(work, 'work')
      const own: typeof given = []
      try {
        await verbs.changePartition(() => ((given = own), work()))
      } finally {
        if (given === own) given = undefined
      }
      // Those that are faulty have been refused already.
      for (const args of own) await verbs.setSessionHeaders(...args).catch(() => {})
    },
  }
}

async function run(work: () => unknown): Promise<string | null> {
  const id = await within(LONGEST_CHANGE_MS, Promise.resolve().then(work))
  if (id === LATE)
    throw new Error("Carafe: the work of changePartition took over 30 seconds, so the partition is nobody's.")
  checkPartition(id, 'the result of work')
  return id as string | null
}

/** The lock comes free if the tab is lost. Where there are no locks, only the time limit tells. */
function holdLock(name: string): Promise<() => void> {
  return new Promise((resolve) => {
    const without = (): void => resolve(() => {})
    const { locks } = (globalThis.navigator ?? {}) as Partial<Navigator>
    if (!locks) return without()
    locks.request(name, () => new Promise<void>((release) => resolve(release))).catch(without)
  })
}
