import { lockManager, withLock } from '../store/locks.js'

/** Says, across contexts, for which origins a queued write is on its way. */
export class SendingLocks {
  readonly #prefix: string
  /** The origins that this context is sending to. Without Web Locks, these are the only ones that we know of. */
  readonly #own = new Set<string>()

  constructor(storeName: string) {
    this.#prefix = `${storeName} sending `
  }

  whileSending<T>(origin: string, work: () => Promise<T>): Promise<T> {
    return withLock(this.#prefix + origin, 'exclusive', () => {
      this.#own.add(origin)
      return work().finally(() => this.#own.delete(origin))
    })
  }

  /** Tells `work` whether a write is on its way. If none is, none sets out until the work has ended. */
  betweenSends<T>(origin: string, work: (isSending: boolean) => Promise<T>): Promise<T> {
    const options = { mode: 'shared', ifAvailable: true } as const
    const working = lockManager()?.request(this.#prefix + origin, options, (lock) => work(!lock))
    return (working as Promise<T> | undefined) ?? work(this.#own.has(origin))
  }

  async origins(): Promise<string[]> {
    const { held = [] } = (await lockManager()?.query()) ?? {}
    const isOurs = ({ name, mode }: LockInfo): boolean =>
      mode === 'exclusive' && !!name?.startsWith(this.#prefix)
    return [...this.#own, ...held.filter(isOurs).map(({ name }) => name!.slice(this.#prefix.length))]
  }

  /** Resolves once the writes that are on their way have arrived. After a change of user, no others follow them. */
  async settled(origins?: string[]): Promise<void> {
    const waitFor = (origin: string): Promise<void> =>
      withLock(this.#prefix + origin, 'shared', async () => {})
    await Promise.all((origins ?? (await this.origins())).map(waitFor))
  }
}
