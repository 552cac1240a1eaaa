/** Each of these is sent to the page as source text, and so can use nothing else from this file. */
export const inPage = {
  /** Fetches all the URLs at once. */
  fetchAll: (urls, init) => {
    const read = async (response) => {
      const { status, redirected } = response
      const text = (await response.text()).trim()
      const label = text[0] === '{' ? JSON.parse(text) : undefined
      return { status, redirected, path: new URL(response.url).pathname, label }
    }
    return Promise.all(
      urls.map((url) =>
        fetch(url, init)
          .then(read)
          .catch(({ name }) => ({ error: name })),
      ),
    )
  },
  startPolls: (urls) => {
    self.aborter = new AbortController()
    const poll = (url) => fetch(url, { signal: self.aborter.signal }).then((response) => response.text())
    self.polled = Promise.all(urls.map((url) => poll(url).catch(({ name }) => ({ error: name }))))
  },
  abortPolls: () => (self.aborter.abort(), self.polled),
  page: () => {
    if (!location.protocol.startsWith('http')) return { error: 'error page' }
    const [{ responseStatus: status }] = performance.getEntriesByType('navigation')
    return { status, path: location.pathname, label: JSON.parse(document.title), script: self.ran }
  },
  submit: (action) => {
    const form = Object.assign(document.createElement('form'), { action, method: 'post' })
    form.append(Object.assign(document.createElement('input'), { name: 'note', value: 'milk' }))
    document.body.appendChild(form).submit()
  },
  /** Waits until the worker has heard all that the page has to tell, and has written it. */
  settle: async (isFirst) => {
    const carafe = await self.ready
    if (!carafe) return
    const { serviceWorker } = navigator
    if (isFirst && !serviceWorker.controller)
      await new Promise((resolve) => (serviceWorker.oncontrollerchange = resolve))
    if (serviceWorker.controller && !isFirst) return
    await new Promise((resolve) => requestIdleCallback(resolve, { timeout: 200 }))
    await carafe.stats().catch(() => {})
  },
  /** Waits until the worker has written all that it has. */
  flush: async () => {
    const carafe = await self.ready
    // After Clear-Site-Data there is no worker to ask.
    await carafe?.stats().catch(() => {})
  },
  partition: async (user, deleted) => {
    const carafe = await self.ready
    // After Clear-Site-Data there is no worker to tell.
    await carafe?.setPartition(user).catch(() => {})
    if (deleted) await carafe?.deletePartition(deleted).catch(() => {})
  },
}
