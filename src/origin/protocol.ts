/** HTTP/2 and HTTP/3 carry any number of requests on one connection. */
export function isMultiplexed(origin: string): boolean {
  return (performance.getEntriesByType('resource') as PerformanceResourceTiming[]).some(
    ({ name, nextHopProtocol }) => name.startsWith(`${origin}/`) && /^h[23]/.test(nextHopProtocol),
  )
}
