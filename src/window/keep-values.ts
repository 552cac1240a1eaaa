import type { HeldValue, TabMessage } from '../api/protocol.js'

/** Keeps this tab's session headers in memory, for a worker that forgets them whenever it is stopped. */
export function keepValues(): void {
  const kept = new Map<string, HeldValue>()
  navigator.serviceWorker.addEventListener('message', ({ data, ports }: MessageEvent<TabMessage | null>) => {
    if (data?.carafe === 'recall') ports[0]?.postMessage([...kept.values()])
    if (data?.carafe !== 'keep') return
    const { origin, name, value, since } = data.value
    const before = kept.get(origin + name)
    // A worker that has restarted takes an old value for a new one.
    if (before?.value !== value || before.since !== since) kept.set(origin + name, data.value)
  })
}
