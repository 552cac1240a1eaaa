/** A page that is left sooner is not worth a request. */
const DWELL_MS = 300

let isWatching = false

/** Calls back with each address that the app's router moves to. */
export function watchRouter(onVisit: (url: string) => void): void {
  if (isWatching) return
  isWatching = true
  const current = (): string => location.href.split('#', 1)[0]!
  let told = performance.getEntriesByType('navigation')[0]?.name.split('#', 1)[0]
  const look = (): void => {
    const url = current()
    if (url === told) return
    told = url
    setTimeout(() => url === current() && onVisit(url), DWELL_MS)
  }
  const { navigation } = globalThis as { navigation?: Navigation }
  if (navigation) navigation.addEventListener('currententrychange', look)
  else setInterval(look, 1000)
  look()
}
