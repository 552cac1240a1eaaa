import type { LoadReport } from '../api/protocol.js'

/** What starts the load of a page's own files, as Resource Timing names it. */
export const SUBRESOURCES = ['link', 'script', 'css', 'img', 'image', 'imageset', 'other']
const BLOCKING = 'link[rel~=stylesheet][href], head script[src]:not([async], [defer], [type=module])'

/** Calls back once the page has loaded, with what it used until then. */
export function onLoaded(tell: (report: LoadReport) => void): void {
  const report = (): void => {
    const [navigation] = performance.getEntriesByType('navigation') as PerformanceNavigationTiming[]
    const loadMs = navigation?.loadEventStart || performance.now()
    const resources = (performance.getEntriesByType('resource') as PerformanceResourceTiming[]).filter(
      ({ startTime, initiatorType }) => startTime <= loadMs && SUBRESOURCES.includes(initiatorType),
    )
    const tags = [...document.querySelectorAll<HTMLLinkElement & HTMLScriptElement>(BLOCKING)]
    const isBlocking = (entry: object): boolean =>
      (entry as { renderBlockingStatus?: string }).renderBlockingStatus === 'blocking'
    tell({
      url: navigation?.name ?? location.href,
      loadedAt: Date.now() - (performance.now() - loadMs),
      resources: resources.map(({ name }) => name),
      blocking: [
        ...tags.map(({ href, src }) => href ?? src),
        ...resources.filter(isBlocking).map(({ name }) => name),
      ],
      isMultiplexed: /^h[23]/.test(navigation?.nextHopProtocol ?? ''),
      isReload: navigation?.type === 'reload',
      isFrame: window !== top,
    })
  }
  if (document.readyState === 'complete') setTimeout(report)
  else addEventListener('load', () => setTimeout(report))
}
