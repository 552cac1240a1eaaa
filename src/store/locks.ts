/** Absent on plain HTTP, and in older browsers. */
export function lockManager(): LockManager | undefined {
  return (globalThis as { navigator?: Partial<Navigator> }).navigator?.locks
}

export function withLock<T>(name: string, mode: LockMode, work: () => Promise<T>): Promise<T> {
  return (lockManager()?.request(name, { mode }, work) as Promise<T> | undefined) ?? work()
}

/**
 * Does the work only if nobody holds the lock, and says whether it did. Without Web Locks we can't know that, so the
 * work isn't done.
 */
export async function ifUnlocked(name: string, work: () => Promise<void>): Promise<boolean> {
  const attempt = async (lock: Lock | null): Promise<boolean> => {
    if (lock) await work()
    return !!lock
  }
  return !!(await lockManager()?.request(name, { ifAvailable: true }, attempt))
}
