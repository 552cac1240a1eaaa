// These run in the page, on the real database of the scope "/".

/** Every record of every store, with Blobs as text, and the URLs and bodies in Cache Storage. */
export async function dumpStorage() {
  const name = `carafe-${location.origin}/`
  const result = (request) =>
    new Promise((resolve, reject) => {
      request.onsuccess = () => resolve(request.result)
      request.onerror = () => reject(request.error)
    })
  const dump = { heads: [], bodies: [], meta: [], state: [], natives: [] }
  if ((await indexedDB.databases()).some((database) => database.name === name)) {
    const db = await result(indexedDB.open(name))
    const stores = [...db.objectStoreNames]
    const transaction = db.transaction(stores)
    const read = async (store) => {
      const [keys, values] = await Promise.all([result(store.getAllKeys()), result(store.getAll())])
      return keys.map((key, i) => [key, values[i]])
    }
    const all = await Promise.all(stores.map((store) => read(transaction.objectStore(store))))
    stores.forEach((store, i) => (dump[store] = all[i]))
    dump.version = db.version
    db.close()
  }
  for (const pair of dump.bodies) pair[1] = await new Blob([pair[1]]).text()
  dump.heads = dump.heads.map(([, head]) => head)
  if (await caches.has(name)) {
    const cache = await caches.open(name)
    for (const request of await cache.keys()) {
      const body = await (await cache.match(request, { ignoreVary: true }))?.text()
      dump.natives.push({ url: request.url, headers: [...request.headers], body })
    }
  }
  const plain = (_, value) => (value instanceof Map ? Object.fromEntries(value) : value)
  return JSON.parse(JSON.stringify(dump, plain))
}

/** Runs the source of a function, given the stores `heads` and `bodies`, in one transaction. */
export function tamper(source) {
  return new Promise((resolve, reject) => {
    const opening = indexedDB.open(`carafe-${location.origin}/`)
    opening.onsuccess = () => {
      const transaction = opening.result.transaction(['heads', 'bodies'], 'readwrite')
      ;(0, eval)(source)(transaction.objectStore('heads'), transaction.objectStore('bodies'))
      transaction.oncomplete = () => resolve(opening.result.close())
      transaction.onabort = () => reject(transaction.error)
    }
  })
}

/** In the page: keeps a write transaction on one store from ending, until `isReleased` is set. */
export async function stall(name) {
  const db = await new Promise(
    (resolve) => (indexedDB.open(`carafe-${origin}/`).onsuccess = ({ target }) => resolve(target.result)),
  )
  const store = db.transaction(name, 'readwrite').objectStore(name)
  const spin = () => self.isReleased || (store.get('any').onsuccess = spin)
  spin()
}
