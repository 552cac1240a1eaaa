/**
 * Runs in the page. Multiplies the one stored record under `/many/` into `count`, with the totals to match.
 * Fetching that many through the worker would take minutes.
 */
export function multiplyRecord(count) {
  return new Promise((resolve, reject) => {
    const opening = indexedDB.open(`carafe-${origin}/`)
    opening.onsuccess = () => {
      const transaction = opening.result.transaction(['heads', 'bodies', 'meta'], 'readwrite', {
        durability: 'relaxed',
      })
      const [heads, bodies, meta] = ['heads', 'bodies', 'meta'].map((name) => transaction.objectStore(name))
      const reading = heads.get(`${origin}/many/100000\n`)
      const totalling = meta.get('totals')
      totalling.onsuccess = () => {
        const [model, totals] = [reading.result, totalling.result]
        for (let i = 1; i < count; i++) {
          const url = `${origin}/many/${100_000 + i}`
          heads.put({ ...model, id: `${url}\n`, key: url, url, tags: [`u${url}`], bodyId: `${i}` })
          bodies.put(new ArrayBuffer(model.bodyBytes), `${url}\n`)
        }
        meta.put(
          {
            ...totals,
            entries: totals.entries + count - 1,
            bytes: totals.bytes + (count - 1) * model.weight,
          },
          'totals',
        )
      }
      transaction.oncomplete = () => resolve(opening.result.close())
      transaction.onabort = () => reject(transaction.error)
    }
  })
}

/** Gives a site's cache `count` entries, /many/100000 and onward. */
export async function fill(site, count) {
  site.serve('/many/100000', { 'cache-control': 'public, max-age=86400' }, 'x')
  await site.get('/many/100000')
  await site.call('stats')
  await site.page.evaluate(multiplyRecord, count)
}
