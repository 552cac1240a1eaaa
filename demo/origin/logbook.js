/** The demo's one thing to write to. It shows how a server honours Idempotency-Key. */
export class Logbook {
  #entries = []
  /** A real server keeps these in its database, in the same transaction as the write, and for a few weeks. */
  #applied = new Set()

  entriesOf(user) {
    return this.#entries
      .filter((entry) => entry.user === user)
      .map(({ key, at, text }) => ({ key, at, text }))
  }

  /** Returns why the entry is refused, if it is. A key that has been seen changes nothing. Keys are each user's own. */
  add(user, { key, at, text }, idempotencyKey) {
    const name = idempotencyKey && `${user} ${idempotencyKey}`
    if (this.#applied.has(name)) return undefined
    if (typeof text !== 'string' || !text.trim() || text.length > 200) return 'Write 1 to 200 characters.'
    this.#entries.push({ user, key, at, text })
    if (name) this.#applied.add(name)
    return undefined
  }
}
