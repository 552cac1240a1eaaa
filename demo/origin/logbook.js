/** The demo's one thing to write to. It shows how a server honours Idempotency-Key. */
export class Logbook {
  #entries = []
  /** A real server keeps these in its database, in the same transaction as the write, and for a few weeks. */
  #answers = new Map()

  entriesOf(user) {
    return this.#entries.filter((entry) => entry.user === user).map(({ text }) => text)
  }

  /** A key that has been seen gets its first answer again, and changes nothing. Keys are each user's own. */
  add(user, text, key) {
    const name = key && `${user} ${key}`
    if (this.#answers.has(name)) return this.#answers.get(name)
    const isValid = text.trim().length > 0 && text.length <= 200
    if (isValid) this.#entries.push({ user, text })
    const answer = isValid
      ? { status: 201, body: 'Saved.' }
      : { status: 422, body: 'Write 1 to 200 characters.' }
    if (name) this.#answers.set(name, answer)
    return answer
  }
}
