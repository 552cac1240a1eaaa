import { garble } from '../harness/origin.js'

/** What the origin does with a write for good, by its number. */
export const fateOf = (number) =>
  number % 501 === 7 ? 'broken' : number % 97 === 5 ? 'invalid' : number % 31 === 3 ? 'redirected' : 'taken'

/** An origin that honours Idempotency-Key. It loses requests and answers, redirects, refuses, and ends sessions. */
export class Notes {
  applied = []
  isDown = false
  /** A sign-in ends the last session. That matters, as a browser that is killed can come back with an older cookie. */
  session = 0
  /** Only this token works. */
  token
  endedSessionsSeen = 0
  #keys = new Set()
  #random

  constructor(random) {
    this.#random = random
  }

  /** For any request that is not a write. */
  replyToOther(_, response) {
    return this.isDown ? void response.destroy() : { status: 404 }
  }

  reply({ headers, body, incoming }, response) {
    const luck = this.#random()
    if (this.isDown || !incoming.complete) return void response.destroy()
    if (luck < 0.002) return { status: 503 }
    const label = body.split('\n', 1)[0]
    const fate = fateOf(Number(label.split(' ')[2]))
    const [, user, session] = /user=(\w)(\d+)/.exec(headers.cookie) ?? []
    if (Number(session) < this.session) this.endedSessionsSeen++
    if (Number(session) !== this.session)
      return luck < 0.5 ? { status: 401 } : { status: 302, headers: { location: '/enter' } }
    if ((headers.authorization ?? this.token) !== this.token) return { status: 401 }
    if (fate === 'broken' || fate === 'invalid') return { status: fate === 'broken' ? 500 : 422 }
    const key = headers['idempotency-key']
    if (!key || !this.#keys.has(key))
      this.applied.push({ label, users: [user, headers.authorization?.at(-1) ?? user] })
    this.#keys.add(key)
    if (luck > 0.997) return garble(response)
    return fate === 'redirected'
      ? { status: 303, headers: { location: '/issues/1-login-is-slow' } }
      : { status: 201 }
  }
}
