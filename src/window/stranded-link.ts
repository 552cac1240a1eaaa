/** Longer than a navigation that the browser handles by itself takes to leave the page. */
const STRANDED_MS = 2000
const LONGEST_WAIT_MS = 30_000

/**
 * A response with `Clear-Site-Data` removes the worker that is waiting for it. Where the browser does that before
 * the worker can hand the navigation back, the link hangs for ever, so the page follows it again.
 */
export function rescueStrandedLinks(): void {
  const { serviceWorker } = navigator
  let link: NavigateEvent | undefined
  ;(globalThis as { navigation?: Navigation }).navigation?.addEventListener(
    'navigate',
    (event) => (link = event),
  )
  addEventListener('pagehide', () => (link = undefined))

  serviceWorker.addEventListener('controllerchange', () => {
    const pending = link
    // One from long before was answered with a download, or with no content.
    if (serviceWorker.controller || !pending || performance.now() - pending.timeStamp > LONGEST_WAIT_MS)
      return
    const { destination, downloadRequest, formData, signal } = pending
    if (destination.sameDocument || downloadRequest !== null || formData) return
    setTimeout(() => {
      if (link !== pending || signal.aborted) return
      // The browser ignores a second navigation to the address that it is waiting for.
      stop()
      location.assign(destination.url)
    }, STRANDED_MS)
  })
}
