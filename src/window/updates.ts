import { within } from '../cache/wait.js'
import { activeWorker, call } from './call.js'

const LEAST_INTERVAL_MS = 180_000
const MAKE_WAY_TIMEOUT_MS = 3000

/** Resolves with whether a new version is on its way or waiting. */
export async function checkForUpdate(registration: ServiceWorkerRegistration): Promise<boolean> {
  const { active } = registration
  // A look would wait for the download.
  if (active && registration.installing) return true
  try {
    await registration.update()
  } catch {
    // The network is down, or a proxy wants the visitor to sign in. The worker finds out which, if it is ours.
    call(() => activeWorker(registration), 'updateRefused').catch(() => {})
  }
  return !!active && (!!(registration.installing ?? registration.waiting) || registration.active !== active)
}

/** Has the active worker let go of the requests that would keep a waiting version from taking over. */
export async function askToMakeWay({ active }: ServiceWorkerRegistration): Promise<void> {
  // It may be of an earlier release, or not ours. The browser then waits for it as it would have.
  if (active)
    await within(
      MAKE_WAY_TIMEOUT_MS,
      call(() => Promise.resolve(active), 'makeWay'),
    ).catch(() => {})
}

let checkedAt = -Infinity

/** The browser looks for a new version at navigations, which a tab that stays open doesn't make. */
export function watchForUpdates(registration: ServiceWorkerRegistration): void {
  const check = (): void => {
    if (!navigator.onLine || Math.abs(Date.now() - checkedAt) < LEAST_INTERVAL_MS) return
    checkedAt = Date.now()
    void checkForUpdate(registration)
  }
  addEventListener('online', check)
  document.addEventListener('visibilitychange', () => document.hidden || check())
}
